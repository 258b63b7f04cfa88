// Lyapunov exponents, from tangent vectors that follow every step.

#include <algorithm>
#include <optional>

#include "observers/kinds.hpp"
#include "observers/saving.hpp"

namespace hcvm {
namespace {

constexpr std::uint64_t steps_per_frame = 20;
/// The vectors start at random, and the first of this many parts of a run only turns them.
constexpr std::size_t warm_up_parts = 10;

class Lyapunov : public Observer {
public:
    explicit Lyapunov(std::size_t count) : Observer(steps_per_frame), count_(count) {}

private:
    void take(const Frame& frame) override {
        if (!tangents_ || frame.state.positions != nullptr) {
            throw std::invalid_argument("lyapunov takes no frames, since it follows every step");
        }
        double* sums = blocks().sums("growth", count_);
        for (std::size_t i = 0; i < count_; ++i) sums[i] += std::exchange(growth_[i], 0.0);
        const std::uint64_t step = simulation_->step();
        *blocks().sums("steps", 1) += static_cast<double>(step - std::exchange(counted_, step));
        blocks().end_frame();
    }

    Numbers evaluate(const Sums& sums) const override {
        const std::vector<double>& growth = sums.at("growth");
        double largest = growth.at(0);
        for (const double other : growth) largest = std::max(largest, other);
        return {{"lyapunov_exponent", largest / sums.at("steps").at(0)}};
    }

    std::size_t warm_up_blocks() const override { return blocks().filled() / warm_up_parts; }

    void join(Simulation* simulation) override {
        tangents_.reset();
        if (simulation != nullptr) start_vectors(*simulation);
        simulation_ = simulation;
        stored_.clear();
    }

    /// Restored vectors go on only at the step at which they were saved.
    void start_vectors(Simulation& simulation) {
        Tangents tangents(simulation, count_);
        growth_.assign(count_, 0.0);
        counted_ = simulation.step();
        if (!stored_.empty() && stored_["steps"].values[1] == static_cast<double>(counted_)) {
            const std::vector<double>& values = stored_["tangents"].values;
            if (values.size() != count_ + tangents.saved_size()) {
                throw std::invalid_argument("the saved tangent vectors are those of another swarm");
            }
            tangents.restore(values.data() + count_);
            std::copy_n(values.begin(), count_, growth_.begin());
            counted_ = saved_whole(stored_["steps"].values[0]);
        }
        tangents_ = std::move(tangents);
    }

    TangentGrowth tangents() override {
        return tangents_ ? TangentGrowth{&*tangents_, growth_.data()} : TangentGrowth{};
    }

    void save_tangents(SavedArrays& saved) const override {
        if (!tangents_) return saved.insert(stored_.begin(), stored_.end());
        std::vector<double> values = growth_;
        values.resize(count_ + tangents_->saved_size());
        tangents_->save(values.data() + count_);
        saved["tangents"] = list_of(std::move(values));
        saved["steps"] =
            list_of({static_cast<double>(counted_), static_cast<double>(simulation_->step())});
    }

    void restore_own(const SavedArrays& saved) override {
        if (saved.count("tangents") == 0) return;
        stored_ = {{"tangents", saved.at("tangents")},
                   {"steps", list_of(saved_values(saved, "steps", 2))}};
    }

    std::size_t count_;
    Simulation* simulation_ = nullptr;
    std::optional<Tangents> tangents_;
    std::vector<double> growth_;  ///< The logarithms of the growth since the step `counted_`.
    std::uint64_t counted_ = 0;
    SavedArrays stored_;  ///< The vectors of a restored observer, until it joins a simulation.
};

}  // namespace

std::unique_ptr<Observer> make_lyapunov(SettingsReader& settings) {
    return std::make_unique<Lyapunov>(settings.count("count", 1));
}

}  // namespace hcvm
