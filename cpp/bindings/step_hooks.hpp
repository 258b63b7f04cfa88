#pragma once

// What the core serves between steps, because a return to Python would cost more than the step.
// Their results live here too, so that no interrupt can fall between a step and its result.

#include <algorithm>
#include <mutex>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "hcvm/fingerprint.hpp"
#include "hcvm/tangents.hpp"
#include "shared_simulation.hpp"

namespace hcvm::bindings {

inline void append_row(const Observables& observables, int dim, std::vector<double>& row) {
    row.push_back(observables.polarization);
    row.insert(row.end(), observables.center_of_mass.begin(),
               observables.center_of_mass.begin() + dim);
    row.insert(row.end(), observables.mean_velocity.begin(),
               observables.mean_velocity.begin() + dim);
    row.push_back(observables.gyration_radius);
}

/// A run's record.
class RecordRows : public StepHook {
public:
    RecordRows(int dim, std::uint64_t every, std::size_t limit)
        : dim_(dim), every_(every), most_(limit / (sizeof(double) * (width() + 1))) {}

    std::uint64_t steps_to_next(std::uint64_t step) const override {
        if (every_ == 0) return max_step;
        if (steps_.size() >= most_) {
            throw std::length_error("the record's " + std::to_string(steps_.size()) +
                                    " rows fill the memory that it may use: raise `every`");
        }
        return every_ - step % every_;
    }

    void visit(const Simulation& simulation) override {
        if (every_ == 0 || simulation.step() % every_ != 0) return;
        const Observables observables = simulation.observe();
        const std::lock_guard lock(mutex_);
        append_row(observables, dim_, values_);
        steps_.push_back(static_cast<std::int64_t>(simulation.step()));
    }

    std::tuple<Counts, Array> arrays() {
        std::unique_lock lock(mutex_);
        const std::size_t count = steps_.size();
        // Python may collect garbage, and so switch threads, while it allocates.
        lock.unlock();
        Counts steps(static_cast<py::ssize_t>(count));
        Array values({count, width()});
        lock.lock();
        std::copy_n(steps_.data(), count, steps.mutable_data());
        std::copy_n(values_.data(), count * width(), values.mutable_data());
        return {steps, values};
    }

    void extend(const Counts& steps, const Array& values) {
        if (static_cast<std::size_t>(values.size()) != steps.size() * width()) {
            throw std::invalid_argument("the record's steps and rows do not match");
        }
        const std::lock_guard lock(mutex_);
        steps_.insert(steps_.end(), steps.data(), steps.data() + steps.size());
        values_.insert(values_.end(), values.data(), values.data() + values.size());
    }

private:
    std::size_t width() const { return 2 * dim_ + 2; }

    int dim_;
    std::uint64_t every_;
    std::size_t most_;
    std::mutex mutex_;
    std::vector<std::int64_t> steps_;
    std::vector<double> values_;
};

/// The fingerprint of the state after each step.
class Fingerprints : public StepHook {
public:
    std::uint64_t steps_to_next(std::uint64_t /*step*/) const override { return 1; }

    void visit(const Simulation& simulation) override {
        positions_.resize(simulation.size() * simulation.dim());
        velocities_.resize(positions_.size());
        simulation.copy_state(positions_.data(), velocities_.data());
        const Fingerprint row = fingerprint(
            {simulation.size(), simulation.dim(), positions_.data(), velocities_.data()});
        rows_.insert(rows_.end(), row.begin(), row.end());
    }

    Array array() const {
        constexpr std::size_t width = std::tuple_size_v<Fingerprint>;
        return Array({rows_.size() / width, width}, rows_.data());
    }

private:
    std::vector<double> positions_;
    std::vector<double> velocities_;
    std::vector<double> rows_;
};

/// Tangent vectors, and the logarithm of each one's growth since it was last taken.
class SharedTangents : public StepHook {
public:
    SharedTangents(SharedSimulation& shared, std::size_t count, const std::optional<Array>& saved)
        : shared_(shared),
          tangents_(
              shared.use([&](Simulation& simulation) { return Tangents(simulation, count); })),
          growth_(count) {
        if (!saved) return;
        if (static_cast<std::size_t>(saved->size()) != count + tangents_.saved_size()) {
            throw std::invalid_argument("the saved tangent vectors are those of another swarm");
        }
        std::copy_n(saved->data(), count, growth_.begin());
        shared_.use(
            [&, values = saved->data() + count](Simulation&) { tangents_.restore(values); });
    }

    void join(std::vector<TangentGrowth>& carried) override {
        carried.push_back({&tangents_, growth_.data()});
    }

    Array take_growth() {
        Array growth(static_cast<py::ssize_t>(growth_.size()), growth_.data());
        std::fill(growth_.begin(), growth_.end(), 0.0);
        return growth;
    }

    Array save() {
        Array saved(static_cast<py::ssize_t>(growth_.size() + tangents_.saved_size()));
        shared_.use([&, values = saved.mutable_data()](Simulation&) {
            tangents_.save(std::copy(growth_.begin(), growth_.end(), values));
        });
        return saved;
    }

    std::tuple<Array, Array> vector(std::size_t index) {
        Array positions = empty_rows(shared_.size(), shared_.dim());
        Array velocities = empty_rows(shared_.size(), shared_.dim());
        shared_.use([&, x = positions.mutable_data(), v = velocities.mutable_data()](Simulation&) {
            tangents_.copy_vector(index, x, v);
        });
        return {positions, velocities};
    }

    std::size_t cost() const override { return growth_.size(); }

private:
    SharedSimulation& shared_;
    Tangents tangents_;
    std::vector<double> growth_;
};

}  // namespace hcvm::bindings
