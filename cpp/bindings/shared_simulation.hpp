#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <optional>
#include <thread>
#include <tuple>
#include <vector>

#include "bindings.hpp"
#include "hcvm/observers.hpp"
#include "hcvm/simulation.hpp"
#include "hcvm/tangents.hpp"
#include "model.hpp"

namespace hcvm::bindings {

using Counts = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

/// Work that the core does along with the steps.
class StepHook {
public:
    virtual ~StepHook() = default;
    /// The most steps from `step` that may pass without a visit.
    virtual std::uint64_t steps_to_next(std::uint64_t /*step*/) const { return max_step; }
    /// Called wherever any hook has asked for it.
    virtual void visit(const Simulation& /*simulation*/) {}
    /// Adds the tangent vectors that every step must carry.
    virtual void join(std::vector<TangentGrowth>& /*carried*/) {}
    /// What it adds to a step, in steps.
    virtual std::size_t cost() const { return 0; }
};

/// A simulation at which Python's threads take turns, without the interpreter's lock.
class SharedSimulation {
public:
    explicit SharedSimulation(Simulation simulation)
        : simulation_(std::move(simulation)),
          box_(simulation_.model().box),
          step_(simulation_.step()) {}

    template <class Work>
    auto use(const Work& work) {
        const WithoutGil release;
        // A force, which runs within a turn, may look at its own simulation.
        if (in_force_ == std::this_thread::get_id()) return work(simulation_);
        // Whoever waits holds the gate, so a running thread cannot take two turns in a row.
        std::unique_lock gate(gate_);
        const std::lock_guard turn(mutex_);
        gate.unlock();
        return work(simulation_);
    }

    /// Advances until `steps` are done or about `seconds` have passed, and returns the steps done.
    /// `force` is None, or takes what `snapshot` gives and returns the (N, d) forces of that step.
    std::uint64_t advance(std::uint64_t steps, double seconds, const std::vector<StepHook*>& hooks,
                          py::handle force) {
        const bool forced = !force.is_none();
        std::optional<StateArrays> shown;
        std::vector<TangentGrowth> carried;
        std::size_t cost = 1;
        for (StepHook* hook : hooks) {
            hook->join(carried);
            cost += hook->cost();
        }
        return use([&](Simulation& simulation) {
            // Only for this call: Python's collector could not see a reference that stayed here.
            const auto ask_python = [&](const Simulation&, double* forces) {
                WithoutGil::call_python([&] { ask_for_forces(force, shown, forces); });
            };
            const ForceInUse in_use(simulation, forced ? Force(ask_python) : Force());
            using Clock = std::chrono::steady_clock;
            const auto start = Clock::now();
            const std::uint64_t first = simulation.step();
            const std::uint64_t between_looks = forced ? 1 : 1 + 2048 / (cost * size());
            const auto done = [&] { return simulation.step() - first; };
            do {
                const std::uint64_t goal = std::min(steps, done() + between_looks);
                try {
                    while (done() < goal) advance_to_visit(goal - done(), hooks, carried);
                } catch (...) {
                    step_ = simulation.step();
                    throw;
                }
                step_ = simulation.step();
            } while (done() < steps &&
                     std::chrono::duration<double>(Clock::now() - start).count() < seconds);
            return done();
        });
    }

    /// The step, and the positions, velocities, box and images. In open space the last are None.
    py::tuple snapshot() {
        StateArrays state(size(), dim(), box_);
        const std::uint64_t step = use([&](Simulation& simulation) {
            if (simulation.size() >= large_swarm) simulation.release_scratch();
            state.fill(simulation);
            return simulation.step();
        });
        return state.at_step(step);
    }

    std::uint64_t step() const { return step_; }
    std::size_t size() const { return simulation_.size(); }
    int dim() const { return simulation_.dim(); }

private:
    class ForceInUse {
    public:
        ForceInUse(Simulation& simulation, Force force) : simulation_(simulation) {
            simulation_.set_force(std::move(force));
        }
        ForceInUse(const ForceInUse&) = delete;
        ForceInUse& operator=(const ForceInUse&) = delete;
        ~ForceInUse() { simulation_.set_force({}); }

    private:
        Simulation& simulation_;
    };

    void ask_for_forces(py::handle force, std::optional<StateArrays>& shown, double* forces) {
        // New memory for a large swarm would cost as much as its step.
        if (!shown || shown->are_kept()) shown.emplace(size(), dim(), box_);
        StateArrays& state = *shown;
        state.fill(simulation_);
        in_force_ = std::this_thread::get_id();
        try {
            const Array total = state.passed_to(force, simulation_.step());
            if (static_cast<std::size_t>(total.size()) != size() * dim()) {
                throw std::invalid_argument("the forces must have the shape (N, d)");
            }
            std::copy_n(total.data(), total.size(), forces);
        } catch (...) {
            in_force_ = std::thread::id();
            throw;
        }
        in_force_ = std::thread::id();
    }

    void advance_to_visit(std::uint64_t most, const std::vector<StepHook*>& hooks,
                          const std::vector<TangentGrowth>& carried) {
        for (const StepHook* hook : hooks) {
            most = std::min(most, hook->steps_to_next(simulation_.step()));
        }
        // Whatever throws, every hook sees each step at which the simulation stops, and only once.
        std::exception_ptr failure;
        const auto attempt = [&](const auto& work) {
            try {
                work();
            } catch (...) {
                if (!failure) failure = std::current_exception();
            }
        };
        const std::uint64_t before = simulation_.step();
        attempt([&] {
            carried.empty() ? simulation_.advance(most) : Tangents::advance_together(most, carried);
        });
        for (StepHook* hook : hooks) {
            if (simulation_.step() > before) attempt([&] { hook->visit(simulation_); });
        }
        if (failure) std::rethrow_exception(failure);
    }

    Simulation simulation_;
    PeriodicBox box_;
    std::atomic<std::uint64_t> step_;
    std::atomic<std::thread::id> in_force_{std::thread::id()};
    std::mutex gate_;
    std::mutex mutex_;
};

}  // namespace hcvm::bindings
