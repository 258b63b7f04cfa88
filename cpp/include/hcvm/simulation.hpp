#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hcvm/model.hpp"
#include "hcvm/schedule.hpp"
#include "hcvm/state.hpp"

namespace hcvm {

class Engine;
class Simulation;

/// A force of your own. Before each step it fills `forces`, a row-major n x dim array of zeros in
/// the order of `copy_state`, which is added to F. If it throws, that step is not made.
using Force = std::function<void(const Simulation& simulation, double* forces)>;

/// The highest step that a simulation may reach.
inline constexpr std::uint64_t max_step = std::uint64_t{1} << 62;

/// A swarm that advances in time. One thread may use it at a time.
///
/// The model, the state, the seed and the step fix every later bit, whatever the threads, the
/// instruction set, and the way in which the run is cut into calls.
class Simulation {
public:
    /// Copies `state`. `threads` = 0 means the default of `build_info()`. `step` is the number of
    /// steps already done, for a restart. Throws std::invalid_argument on bad input.
    /// The state has the model's box or none, and its positions are wrapped into that box.
    Simulation(const Model& model, const StateView& state, std::uint64_t seed, int threads = 0,
               std::uint64_t step = 0);
    Simulation(Simulation&&) noexcept;
    Simulation& operator=(Simulation&&) noexcept;
    ~Simulation();

    void advance(std::uint64_t steps);

    /// These four change a run between two steps. The step and the seed go on, so the noise is
    /// never replayed. They throw std::invalid_argument on bad input, and then change nothing.
    /// The box stays, and a schedule keeps setting its parameter.
    void set_model(const Model& model);
    /// The number of particles and the box stay.
    void set_state(const StateView& state);
    /// The step from t to t + 1 then uses the schedule's value at t for the parameter `name`:
    /// "beta", "eta" or "center". Without a schedule, the parameter keeps its present value.
    void set_schedule(const std::string& name, std::optional<Schedule> schedule);
    /// An empty function removes it. Tangent vectors cannot follow a run with a force.
    void set_force(Force force);

    /// The same bits as `hcvm::observe` gives for the current state.
    Observables observe() const;

    /// Writes the state to two row-major n x dim arrays, in the order in which it was given.
    void copy_state(double* positions, double* velocities) const;

    /// Writes each particle's net crossings of the box to a third such array, as
    /// `StateView::images` holds them. They are zero along open axes.
    void copy_images(double* images) const;

    /// Frees the working memory, about half of the total, until the next step needs it.
    void release_scratch();

    /// The model of the next step. Its box is open beyond the swarm's axes.
    const Model& model() const;
    /// The most that it may use: at least 1.
    int threads() const;
    std::size_t size() const;
    int dim() const;
    std::uint64_t step() const;

private:
    void step_with_force();

    friend class Tangents;
    std::unique_ptr<Engine> engine_;
    Force force_;
    std::vector<double> forces_;
};

}  // namespace hcvm
