#include <algorithm>
#include <cmath>
#include <exception>
#include <limits>
#include <optional>
#include <stdexcept>
#include <utility>

#include "hcvm/observers.hpp"
#include "observers/saving.hpp"
#include "statistics/fluctuations.hpp"
#include "support/buffer.hpp"

namespace hcvm {
namespace {

constexpr double frames_per_memory = 5;
constexpr double longest_cadence = 100;

double mean_speed(const StateView& state) {
    const std::size_t count = std::min<std::size_t>(state.n, 1000);
    double sum = 0.0;
    for (std::size_t i = 0; i < count; ++i) {
        sum += statistics::row_of(state.velocities, state.dim, i).norm();
    }
    return sum / static_cast<double>(count);
}

/// The gyration radius, or in a box half of its shortest side.
double swarm_size(const StateView& state) {
    if (state.box.is_open()) return observe(state).gyration_radius;
    return *std::min_element(state.box.length.begin(), state.box.length.end()) / 2;
}

}  // namespace

double heading_memory(const Model& model, int dim) {
    const double half = model.eta / 2;
    double loss = half > 0 ? 1 - std::sin(half) / half : 0.0;
    if (model.noise == Noise::vectorial) {
        // Among aligned neighbours, the part of the noise across the heading turns it.
        loss = std::min(model.eta * model.eta * (dim - 1) / (2 * dim), 1.0);
    } else if (dim == 3 && model.noise == Noise::cap) {
        loss = std::sin(half / 2) * std::sin(half / 2);
    }
    return loss > 0 ? 1 / loss : std::numeric_limits<double>::infinity();
}

std::uint64_t default_every(const StateView& state, const Model* model) {
    const double speed = model != nullptr ? model->v0 : mean_speed(state);
    double memory = speed > 0 ? swarm_size(state) / speed : 1.0;
    if (model != nullptr) memory = std::min(memory, heading_memory(*model, state.dim));
    return std::llrint(std::clamp(memory / frames_per_memory, 1.0, longest_cadence));
}

Observer::Observer(std::uint64_t every, std::size_t most_blocks)
    : every_(every), blocks_(most_blocks) {}

std::uint64_t Observer::every() const { return every_; }

void Observer::require_like_earlier(int dim, const PeriodicBox& box) const {
    if (dim_ != 0 && dim != dim_) {
        throw std::invalid_argument(
            "the frames must have one dimension, but the earlier ones were " +
            std::to_string(dim_) + "D and this swarm has another dimension, " +
            std::to_string(dim) + "D");
    }
    if (dim_ != 0 && !std::equal(&box.length[0], &box.length[0] + dim, &box_.length[0])) {
        throw std::invalid_argument(
            "the frames must have one box, but the earlier ones had another");
    }
    check(dim, box);
}

void Observer::feed(const Frame& frame) {
    const std::lock_guard lock(mutex_);
    require_like_earlier(frame.state.dim, frame.state.box);
    take(frame);
    dim_ = frame.state.dim;
    box_ = frame.state.box;
}

void Observer::add(const StateView& state, double time, int threads) {
    validate(state);
    if (!std::isfinite(time)) throw std::invalid_argument("time must be finite");
    feed({state, time, resolve_threads(threads)});
    if (every_ == 0) every_ = choose_every(state, nullptr);
}

void Observer::attach(Simulation* simulation) {
    const std::lock_guard lock(mutex_);
    if (simulation == simulation_) return;
    if (simulation != nullptr) {
        if (attached()) throw std::invalid_argument("the observer already observes a simulation");
        require_like_earlier(simulation->dim(), simulation->model().box);
    }
    join(simulation);
    simulation_ = simulation;
}

Numbers Observer::numbers() const {
    const std::lock_guard lock(mutex_);
    return blocks_.frames() > 0 ? evaluate(blocks_.total(warm_up_blocks())) : Numbers();
}

Numbers Observer::numbers(const Sums& sums) const {
    const std::lock_guard lock(mutex_);
    return evaluate(sums);
}

SavedArrays Observer::gathered() const {
    const std::lock_guard lock(mutex_);
    SavedArrays saved;
    saved["progress"] = list_of({static_cast<double>(every_), static_cast<double>(dim_)});
    if (!box_.is_open()) saved["box"] = list_of({box_.length.begin(), box_.length.end()});
    blocks_.save(saved);
    save_own(saved);
    return saved;
}

SavedArrays Observer::save() const {
    SavedArrays saved = gathered();
    const std::lock_guard lock(mutex_);
    save_tangents(saved);
    return saved;
}

void Observer::restore(const SavedArrays& saved) {
    const std::lock_guard lock(mutex_);
    if (attached()) throw std::invalid_argument("restore an observer before it is attached");
    const std::vector<double>& progress = saved_values(saved, "progress", 2);
    if (every_ == 0) every_ = saved_whole(progress[0]);
    dim_ = static_cast<int>(saved_whole(progress[1], 0, 3));
    box_ = saved_box(saved);
    blocks_.restore(saved);
    restore_own(saved);
}

ObserverGroup::ObserverGroup(Simulation& simulation, std::vector<Observer*> observers)
    : simulation_(simulation), observers_(std::move(observers)) {
    std::optional<StateView> state;
    for (Observer* observer : observers_) {
        observer->attach(&simulation);
        if (const TangentGrowth own = observer->tangents(); own.tangents) tangents_.push_back(own);
        if (observer->every_ != 0) continue;
        if (!state) state = copy_state();
        observer->every_ = observer->choose_every(*state, &simulation.model());
    }
    free_if_large();
}

std::uint64_t ObserverGroup::steps_to_next_frame() const {
    std::uint64_t steps = max_step;
    for (const Observer* observer : observers_) {
        const std::uint64_t every = observer->every_;
        steps = std::min(steps, every - simulation_.step() % every);
    }
    return steps;
}

void ObserverGroup::advance(std::uint64_t steps) {
    while (steps > 0) {
        const std::uint64_t now = std::min(steps, steps_to_next_frame());
        if (tangents_.empty()) {
            simulation_.advance(now);
        } else {
            Tangents::advance_together(now, tangents_);
        }
        feed_those_due();
        steps -= now;
    }
}

/// One that throws costs the others no frame.
void ObserverGroup::feed_those_due() {
    const std::uint64_t step = simulation_.step();
    std::optional<StateView> state;
    std::exception_ptr failure;
    for (Observer* observer : observers_) {
        if (step % observer->every_ != 0) continue;
        try {
            const bool reads_state = observer->tangents().tangents == nullptr;
            if (reads_state && !state) state = copy_state();
            observer->feed({reads_state ? *state : without_particles(), static_cast<double>(step),
                            simulation_.threads()});
        } catch (...) {
            if (!failure) failure = std::current_exception();
        }
    }
    free_if_large();
    if (failure) std::rethrow_exception(failure);
}

StateView ObserverGroup::without_particles() const {
    StateView state;
    state.n = simulation_.size();
    state.dim = simulation_.dim();
    state.box = simulation_.model().box;
    return state;
}

StateView ObserverGroup::copy_state() {
    StateView state = without_particles();
    const std::size_t size = state.n * state.dim;
    const bool periodic = !state.box.is_open();
    if (state.n >= large_swarm) simulation_.release_scratch();
    if (!rows_) rows_ = allocate((periodic ? 3 : 2) * size * sizeof(double));
    auto* rows = static_cast<double*>(rows_.get());
    simulation_.copy_state(rows, rows + size);
    state.positions = rows;
    state.velocities = rows + size;
    if (periodic) {
        simulation_.copy_images(rows + 2 * size);
        state.images = rows + 2 * size;
    }
    return state;
}

void ObserverGroup::free_if_large() {
    if (simulation_.size() >= large_swarm) rows_.reset();
}

}  // namespace hcvm
