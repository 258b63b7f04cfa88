#include "dynamics/engine.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

#include "dynamics/validation.hpp"
#include "hcvm/simulation.hpp"
#include "neighbors/sums/fixed_point.hpp"

namespace hcvm {
namespace {

/// Rounding leaves speeds a little above v0.
constexpr double speed_allowance = 1 + 0x1p-20;

NoiseLaw law_of(const Model& model) {
    if (model.eta == 0) return NoiseLaw::none;
    if (model.noise == Noise::vectorial) return NoiseLaw::vectorial;
    return model.noise == Noise::cap ? NoiseLaw::cap : NoiseLaw::polar;
}

void set_noise(Rule& rule) {
    rule.law = law_of(rule.model);
    rule.opening = rule.model.eta / std::acos(-1.0);
}

Rule rule_for(const Model& model, Index n, int dim, std::uint64_t seed) {
    Rule rule{};
    rule.model = model;
    rule.model.box = on_axes(model.box, dim);
    rule.periodic = !rule.model.box.is_open();
    rule.radius_squared = model.r0 * model.r0;
    set_noise(rule);
    rule.seed = seed;
    rule.scale = std::ldexp(1.0, -unit_exponent(n, model.v0 * speed_allowance));
    return rule;
}

/// Narrow vectors divide and take roots sooner, and give the same bits.
Isa isa_for(std::size_t n) {
    return std::min(active_isa(), n <= 1 ? Isa::generic : n <= 4 ? Isa::avx2 : Isa::avx512);
}

CellList search_for(const Model& model, Index n, int dim, int threads) {
    return {n, dim, model.r0, threads, isa_for(n), model.box, model.nearest};
}

Particles shifted(const Particles& particles, Index offset, int dim) {
    return {shifted(particles.positions, offset, dim), shifted(particles.velocities, offset, dim),
            particles.ids + offset};
}

/// Calls `visit(component, axis, i)` on the rows `ids[i]` of a row-major array.
template <class Number, class Visit>
void for_each_component(Number* rows, const Index* ids, Index count, int dim, const Visit& visit) {
    // The rows lie scattered, so each is fetched well before its turn.
    constexpr Index ahead = 24;
    for (Index i = 0; i < count; ++i) {
        __builtin_prefetch(rows + std::size_t{ids[std::min(i + ahead, count - 1)]} * dim + 1);
        Number* row = rows + std::size_t{ids[i]} * dim;
        visit(row[0], 0, i);
        visit(row[1], 1, i);
        if (dim == 3) visit(row[2], 2, i);
    }
}

void copy_blocks(const Columns<double>& from, Index count, int dim, const Columns<double>& to) {
    for (int axis = 0; axis < dim; ++axis) {
        std::copy_n(from.axis[axis], round_up(count, block_size), to.axis[axis]);
    }
}

}  // namespace

Engine::Engine(const Model& model, const StateView& state, std::uint64_t seed, int threads,
               std::uint64_t step)
    : rule_(rule_for(model, static_cast<Index>(state.n), state.dim, seed)),
      step_(step),
      threads_(threads),
      images_(rule_.model.box, state, threads, active_isa()),
      list_(search_for(rule_.model, static_cast<Index>(state.n), state.dim, threads)),
      summation_(list_),
      kernels_(HCVM_FOR_ISA(list_.isa(), dynamics_kernels)(state.dim, rule_.law)),
      moments_(list_.size(), state.dim, list_.isa()),
      particles_{positions_.reserve(state.n, state.dim), velocities_.reserve(state.n, state.dim),
                 ids_.reserve(state.n)} {
    const int dim = state.dim;
    parallel_chunks(
        list_.threads(), state.n, chunk_size, [&](std::size_t begin, std::size_t end, int thread) {
            to_columns(state.positions + begin * dim, end - begin, dim,
                       shifted(particles_.positions, begin, dim));
            to_columns(state.velocities + begin * dim, end - begin, dim,
                       shifted(particles_.velocities, begin, dim));
            std::iota(particles_.ids + begin, particles_.ids + end, static_cast<Index>(begin));
            images_.wrap(shifted(particles_, begin, dim), end - begin, thread);
        });
    check_speeds();
}

void Engine::check_speeds() {
    const SpeedRange range = speed_range(particles_.velocities, list_.size(), list_.dim());
    const double v0 = rule_.model.v0;
    speeds_near_v0_ = range.fastest <= v0 * speed_allowance && range.slowest >= v0 / 16;
}

void Engine::set_model(const Model& model) {
    const Rule rule = rule_for(model, list_.size(), list_.dim(), rule_.seed);
    if (model.r0 != rule_.model.r0 || model.nearest != rule_.model.nearest) {
        list_ = search_for(rule.model, list_.size(), list_.dim(), threads_);
    }
    const bool keeps_speed = model.v0 == rule_.model.v0;
    rule_ = rule;
    use_noise();
    if (!keeps_speed) check_speeds();
}

/// The particles keep their places in the engine's order, as tangent vectors need.
void Engine::set_state(const StateView& state) {
    images_ = Images(rule_.model.box, state, threads_, active_isa());
    from_rows(state.positions, particles_.positions);
    from_rows(state.velocities, particles_.velocities);
    parallel_chunks(list_.threads(), list_.size(), chunk_size,
                    [&](Index begin, Index end, int thread) {
                        images_.wrap(shifted(particles_, begin, state.dim), end - begin, thread);
                    });
    moments_started_ = false;
    check_speeds();
}

void Engine::set_schedule(const std::string& name, std::optional<Schedule> schedule) {
    follow_schedules();
    schedules_.set(name, std::move(schedule));
}

void Engine::follow_schedules() {
    if (schedules_.empty()) return;
    const double eta = rule_.model.eta;
    schedules_.apply(step_, rule_.model);
    if (rule_.model.eta != eta) use_noise();
}

void Engine::use_noise() {
    set_noise(rule_);
    kernels_ = HCVM_FOR_ISA(list_.isa(), dynamics_kernels)(list_.dim(), rule_.law);
}

void Engine::require_room_for(std::uint64_t steps) const {
    if (steps > max_step - step_) {
        throw std::invalid_argument("steps must be at most " + std::to_string(max_step - step_) +
                                    ", got " + std::to_string(steps));
    }
}

void Engine::advance(std::uint64_t steps) {
    require_room_for(steps);
    const std::uint64_t end = step_ + steps;
    while (step_ < end) {
        if (speeds_near_v0_ && list_.size() <= kernels_.few && rule_.model.nearest == 0) {
            advance_few(end);
        }
        if (step_ < end) make_step();
    }
}

/// Steps up to `end` without a sort, or until a step needs the care of `make_step`.
void Engine::advance_few(std::uint64_t end) {
    const Index n = list_.size();
    moments_started_ = false;
    if (!rule_.periodic && schedules_.empty()) {
        step_ += kernels_.advance_few(rule_, step_, end - step_, n, particles_);
        return;
    }
    for (; step_ < end; ++step_) {
        follow_schedules();
        if (kernels_.advance_few(rule_, step_, 1, n, particles_) == 0) return;
        images_.wrap(particles_, n, 0);
    }
}

/// Calls `body(begin, end, sums, counts, thread)` on each chunk, with the sums of what was loaded.
/// `counts` is null unless the noise needs them.
template <class Body>
void Engine::for_each_sum(const Body& body) {
    if (rule_.law == NoiseLaw::vectorial) return summation_.for_each_counted_chunk(body);
    summation_.for_each_chunk([&](Index begin, Index end, const Columns<double>& sums, int thread) {
        body(begin, end, sums, nullptr, thread);
    });
}

/// Likewise, with the sums that `sum_uneven_velocities` left.
template <class Body>
void Engine::for_each_uneven_sum(const Body& body) {
    const auto pass_on = [&](Index begin, Index end, const double* counts, int thread) {
        const int dim = list_.dim();
        ChunkVectors sums;
        copy_blocks(shifted(particles_.positions, begin, dim), end - begin, dim, sums.columns());
        body(begin, end, sums.columns(), counts, thread);
    };
    if (rule_.law == NoiseLaw::vectorial) {
        summation_.for_each_counted_chunk([&](Index begin, Index end, const auto& /*sums*/,
                                              const double* counts,
                                              int thread) { pass_on(begin, end, counts, thread); });
    } else {
        parallel_chunks(
            list_.threads(), list_.size(), chunk_size,
            [&](Index begin, Index end, int thread) { pass_on(begin, end, nullptr, thread); });
    }
}

void Engine::add_forces(const double* forces, Index begin, Index end,
                        const Columns<double>& sums) const {
    for_each_component(forces, sorted_ids_.data() + begin, end - begin, list_.dim(),
                       [sums](double force, int axis, Index i) { sums.axis[axis][i] += force; });
}

void Engine::make_step(const Columns<double>* kept_sums, const double* forces) {
    follow_schedules();
    const int dim = list_.dim();
    sorted_ids_.reserve(list_.size());
    list_.build(particles_.positions, particles_.ids);
    moments_started_ = observed_twice_ && observed_step_ == step_;
    if (moments_started_) moments_.start(list_.threads());
    const auto update = [&](Index begin, Index end, const Columns<double>& sums,
                            const double* counts, int thread) {
        const Index count = end - begin;
        const Particles moved = shifted(particles_, begin, dim);
        if (forces != nullptr) add_forces(forces, begin, end, sums);
        kernels_.update(
            rule_, step_,
            {shifted(list_.cells().positions, begin, dim), sums, counts,
             shifted(summation_.values(), begin, dim), sorted_ids_.data() + begin, count},
            moved);
        if (rule_.periodic) images_.wrap(moved, count, thread);
        if (moments_started_) moments_.add(moved.positions, moved.velocities, count, thread);
        if (kept_sums != nullptr) copy_blocks(sums, count, dim, shifted(*kept_sums, begin, dim));
    };
    // A lone particle's sum is its velocity, to the last bit, as in `advance_few`.
    if (speeds_near_v0_ && list_.size() > 1) {
        load_velocities();
        for_each_sum(update);
    } else {
        sum_uneven_velocities();
        for_each_uneven_sum(update);
    }
    speeds_near_v0_ = true;
    ++step_;
}

Observables Engine::observe() {
    if (observed_step_ != step_) observed_twice_ = observed_step_ + 1 == step_;
    observed_step_ = step_;
    return moments_.observe(particles_, images_, list_.threads(),
                            std::exchange(moments_started_, false));
}

void Engine::gather_ids(Index begin, Index end) {
    list_.kernels().gather_words(particles_.ids, list_.order(), begin, end, sorted_ids_.data());
}

void Engine::load_velocities() {
    summation_.load(1 / rule_.scale, [&](Index begin, Index end, const auto& values) {
        list_.kernels().gather_fixed(particles_.velocities, list_.order(), begin, end, rule_.scale,
                                     values);
        gather_ids(begin, end);
    });
}

/// Leaves the sums in place of the unsorted positions, which the cell list no longer needs, and
/// each heading, at a scale of its own, in place of the summands.
void Engine::sum_uneven_velocities() {
    const int dim = list_.dim();
    const Columns<double>& velocities = particles_.velocities;
    sum_any_velocities(list_, velocities, summation_, particles_.positions);
    const double full_scale = std::ldexp(1.0, unit_exponent(list_.size(), 2.0) * -1);
    summation_.load(1.0, [&](Index begin, Index end, const auto& headings) {
        for (Index i = begin; i < std::min(end, list_.size()); ++i) {
            const Index source = list_.order()[i];
            const double speed = speed_range(shifted(velocities, source, dim), 1, dim).fastest;
            for (int axis = 0; axis < dim; ++axis) {
                const double share = speed > 0 ? velocities.axis[axis][source] / speed : 0.0;
                headings.axis[axis][i] = std::llrint(share * full_scale);
            }
        }
        gather_ids(begin, end);
    });
}

void Engine::to_rows(const Columns<double>& columns, double* rows) const {
    const int dim = list_.dim();
    list_.for_each_chunk([&](Index begin, Index end) {
        const Columns<double> from = shifted(columns, begin, dim);
        for_each_component(rows, particles_.ids + begin, end - begin, dim,
                           [from](double& to, int axis, Index i) { to = from.axis[axis][i]; });
    });
}

void Engine::from_rows(const double* rows, const Columns<double>& columns) const {
    const int dim = list_.dim();
    list_.for_each_chunk([&](Index begin, Index end) {
        const Columns<double> to = shifted(columns, begin, dim);
        for_each_component(rows, particles_.ids + begin, end - begin, dim,
                           [to](double from, int axis, Index i) { to.axis[axis][i] = from; });
    });
}

void Engine::release_scratch() {
    list_.release();
    summation_.release();
    sorted_ids_.release();
}

}  // namespace hcvm
