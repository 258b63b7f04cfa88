#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "hcvm/model.hpp"
#include "hcvm/state.hpp"

namespace hcvm {

class Engine;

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

    /// The same bits as `hcvm::observe` gives for the current state.
    Observables observe() const;

    /// Writes the state to two row-major n x dim arrays, in the order in which it was given.
    void copy_state(double* positions, double* velocities) const;

    /// Writes each particle's net crossings of the box to a third such array, as
    /// `StateView::images` holds them. They are zero along open axes.
    void copy_images(double* images) const;

    /// Frees the working memory, about half of the total, until the next step needs it.
    void release_scratch();

    /// The current model. Its box is open beyond the swarm's axes.
    const Model& model() const;
    /// The most that it may use: at least 1.
    int threads() const;
    std::size_t size() const;
    int dim() const;
    std::uint64_t step() const;

private:
    friend class Tangents;
    std::unique_ptr<Engine> engine_;
};

}  // namespace hcvm
