#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "hcvm/blocks.hpp"
#include "hcvm/simulation.hpp"
#include "hcvm/tangents.hpp"

namespace hcvm {

/// What an observer has measured, by name.
using Numbers = std::map<std::string, double>;

/// An observer's options by name, such as {{"every", {10}}}. True is 1.
using ObserverSettings = std::map<std::string, std::vector<double>, std::less<>>;

/// From this size on, a copy of a simulation's state takes the place of its working memory.
inline constexpr std::size_t large_swarm = 2'000'000;

/// The steps in which the noise alone turns a heading: 1 over the mean of 1 - cos(angle).
double heading_memory(const Model& model, int dim);

/// A fifth of the steps in which a particle crosses the swarm or forgets its heading, from 1 to
/// 100. `model` is null for a frame from a file.
std::uint64_t default_every(const StateView& state, const Model* model);

/// A swarm at one time, from a simulation or a file.
struct Frame {
    StateView state;  ///< In the order in which the particles were given, with its box and images.
    double time = 0.0;  ///< In a simulation, the step.
    int threads = 1;
};

/// Measures a swarm frame by frame, and keeps only sums.
///
/// The frames fix every bit of the sums, whatever the threads and wherever the observer was saved
/// and restored. While one thread feeds it, others may call `numbers` and `gathered`.
/// A subclass gives `take` and `evaluate`.
class Observer {
public:
    Observer(const Observer&) = delete;
    Observer& operator=(const Observer&) = delete;
    virtual ~Observer() = default;

    /// The steps between frames, or 0 until the observer has chosen them.
    std::uint64_t every() const;

    /// Takes a frame from anywhere. `threads` = 0 means the default. Throws std::invalid_argument
    /// if it has another dimension or box than the earlier ones, or cannot be measured.
    void add(const StateView& state, double time, int threads = 0);

    /// Joins a simulation, or with null leaves it. The simulation must outlive that time.
    /// Throws std::invalid_argument if the observer cannot measure its swarm.
    void attach(Simulation* simulation);

    /// What the frames so far give. Empty before the first.
    Numbers numbers() const;
    /// The same from some of the blocks' sums, as a jackknife needs it.
    Numbers numbers(const Sums& sums) const;

    /// All that it has gathered, which is enough to evaluate it.
    SavedArrays gathered() const;
    /// Also what travels with its simulation, which must not advance meanwhile. From that,
    /// `restore` lets a new observer with the same settings go on to the same bits.
    SavedArrays save() const;
    /// Throws std::invalid_argument on damaged arrays, and the observer is then of no use.
    void restore(const SavedArrays& saved);

protected:
    /// `every` = 0 lets it choose.
    explicit Observer(std::uint64_t every, std::size_t most_blocks = 128);

    /// Adds a frame to `blocks()`, and ends that frame there. If it throws, it must have changed
    /// nothing.
    virtual void take(const Frame& frame) = 0;
    /// The numbers from sums over blocks. They must be ratios, such as a sum over its count.
    virtual Numbers evaluate(const Sums& sums) const = 0;

    /// The steps between frames, where the user gave none. `model` is null for frames from a file.
    virtual std::uint64_t choose_every(const StateView& state, const Model* model) const {
        return default_every(state, model);
    }
    /// Throws std::invalid_argument, with the reason, if it cannot measure such a swarm.
    virtual void check(int /*dim*/, const PeriodicBox& /*box*/) const {}
    /// For whatever it keeps beside its blocks.
    virtual void save_own(SavedArrays& /*saved*/) const {}
    virtual void restore_own(const SavedArrays& /*saved*/) {}

    // These are for an observer that follows every step with tangent vectors, and reads no states.
    virtual void join(Simulation* /*simulation*/) {}
    virtual TangentGrowth tangents() { return {}; }
    virtual void save_tangents(SavedArrays& /*saved*/) const {}
    /// The first block that counts.
    virtual std::size_t warm_up_blocks() const { return 0; }

    Blocks& blocks() { return blocks_; }
    const Blocks& blocks() const { return blocks_; }
    /// Those of the frames so far. The dimension is 0 before the first.
    int dim() const { return dim_; }
    const PeriodicBox& box() const { return box_; }
    bool attached() const { return simulation_ != nullptr; }

private:
    friend class ObserverGroup;

    void require_like_earlier(int dim, const PeriodicBox& box) const;
    void feed(const Frame& frame);

    mutable std::mutex mutex_;
    std::atomic<std::uint64_t> every_;
    Blocks blocks_;
    int dim_ = 0;
    PeriodicBox box_;
    Simulation* simulation_ = nullptr;
};

/// Returns a built-in observer. Its name, settings and numbers are those of Python's
/// `hcvm_fast.observe`, in lower case. Throws std::invalid_argument on any others.
std::unique_ptr<Observer> make_observer(const std::string& name,
                                        const ObserverSettings& settings = {});

/// Feeds observers from their simulation. Each sees the steps that are multiples of its `every`.
class ObserverGroup {
public:
    /// Attaches those that are not attached yet, and lets them choose their cadence.
    ObserverGroup(Simulation& simulation, std::vector<Observer*> observers);

    /// Advances the simulation to the same bits as its own `advance`.
    void advance(std::uint64_t steps);

    /// The parts of `advance`, for a loop of your own: the steps until the next frame, the tangent
    /// vectors that each step must carry, and the call that follows the steps.
    std::uint64_t steps_to_next_frame() const;
    const std::vector<TangentGrowth>& tangents() const { return tangents_; }
    void feed_those_due();

private:
    StateView without_particles() const;
    StateView copy_state();
    void free_if_large();

    Simulation& simulation_;
    std::vector<Observer*> observers_;
    std::vector<TangentGrowth> tangents_;
    std::shared_ptr<void> rows_;
};

}  // namespace hcvm
