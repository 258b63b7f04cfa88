#pragma once

#include <cstdint>

#include "dynamics/images.hpp"
#include "dynamics/kernels.hpp"
#include "dynamics/moment_sums.hpp"
#include "dynamics/scheduled_parameters.hpp"
#include "hcvm/model.hpp"
#include "hcvm/state.hpp"
#include "neighbors/sums/summation.hpp"

namespace hcvm {

/// The swarm behind a `Simulation`. Between steps its particles stay in the order of the last sort.
///
/// A step sorts the positions into the cell list, gathers the velocities beside them in fixed
/// point, and then takes each chunk through the neighbour sum and the update, back into the swarm.
class Engine {
public:
    /// The arguments must be valid.
    Engine(const Model& model, const StateView& state, std::uint64_t seed, int threads,
           std::uint64_t step);
    Engine(const Engine&) = delete;
    Engine& operator=(const Engine&) = delete;

    /// Throws std::invalid_argument if `steps` more would pass `max_step`.
    void require_room_for(std::uint64_t steps) const;
    void advance(std::uint64_t steps);
    /// Makes a step through the cell list, which then still holds the earlier positions. Writes the
    /// neighbour sums with any vectorial noise, in its order, to `kept_sums` if that is given.
    /// `forces` is null, or has a row in the order given to add to each particle's force.
    void make_step(const Columns<double>* kept_sums = nullptr, const double* forces = nullptr);

    /// The arguments must be valid, with the box and the size that the swarm has.
    void set_model(const Model& model);
    void set_state(const StateView& state);
    void set_schedule(const std::string& name, std::optional<Schedule> schedule);
    /// Brings the rule up to the next step. Until then it stays that of the step just made.
    void follow_schedules();
    /// Whether the steps need a force of the user's, which has no derivative.
    void set_forced(bool forced) { forced_ = forced; }
    bool forced() const { return forced_; }

    Observables observe();
    /// Copies vectors between the engine's order and rows in the order given.
    void to_rows(const Columns<double>& columns, double* rows) const;
    void from_rows(const double* rows, const Columns<double>& columns) const;
    void release_scratch();

    const Particles& particles() const { return particles_; }
    const Images& images() const { return images_; }
    const CellList& list() const { return list_; }
    /// Free for other sums between steps.
    Summation& summation() { return summation_; }
    const Rule& rule() const { return rule_; }
    const DynamicsKernels& kernels() const { return kernels_; }
    int threads() const { return threads_; }
    std::uint64_t step() const { return step_; }

private:
    void use_noise();
    void check_speeds();
    void add_forces(const double* forces, Index begin, Index end,
                    const Columns<double>& sums) const;
    void advance_few(std::uint64_t end);
    template <class Body>
    void for_each_sum(const Body& body);
    template <class Body>
    void for_each_uneven_sum(const Body& body);
    void load_velocities();
    void sum_uneven_velocities();
    void gather_ids(Index begin, Index end);

    Rule rule_;
    ScheduledParameters schedules_;
    bool forced_ = false;
    std::uint64_t step_;
    int threads_;
    Images images_;
    CellList list_;
    Summation summation_;
    DynamicsKernels kernels_;
    MomentSums moments_;
    ColumnBuffer<double> positions_;
    ColumnBuffer<double> velocities_;
    Buffer<Index> ids_;
    Buffer<Index> sorted_ids_;
    Particles particles_;
    /// Whether the speeds are near enough to v0 for `rule_.scale`, as they are after any step.
    /// It follows from the state alone, so a restart takes the same path.
    bool speeds_near_v0_ = false;
    /// A swarm that was observed at the last two steps will most likely be at the next, which then
    /// starts on the moments while it has each chunk in the cache.
    std::uint64_t observed_step_ = ~std::uint64_t{0};
    bool observed_twice_ = false;
    bool moments_started_ = false;
};

}  // namespace hcvm
