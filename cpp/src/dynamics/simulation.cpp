#include "hcvm/simulation.hpp"

#include <stdexcept>
#include <string>
#include <utility>

#include "dynamics/engine.hpp"
#include "dynamics/validation.hpp"

namespace hcvm {

Simulation::Simulation(const Model& model, const StateView& state, std::uint64_t seed, int threads,
                       std::uint64_t step) {
    validate(model);
    validate(state);
    require_match(model, state);
    if (step > max_step) {
        throw std::invalid_argument("step must be at most 2^62, got " + std::to_string(step));
    }
    engine_ = std::make_unique<Engine>(model, state, seed, resolve_threads(threads), step);
}

Simulation::Simulation(Simulation&&) noexcept = default;
Simulation& Simulation::operator=(Simulation&&) noexcept = default;
Simulation::~Simulation() = default;

void Simulation::advance(std::uint64_t steps) {
    if (!force_) return engine_->advance(steps);
    engine_->require_room_for(steps);
    for (std::uint64_t done = 0; done < steps; ++done) step_with_force();
}

void Simulation::step_with_force() {
    forces_.assign(size() * dim(), 0.0);
    force_(*this, forces_.data());
    if (!are_moderate(forces_.data(), forces_.size())) {
        throw std::invalid_argument("the force at step " + std::to_string(step()) +
                                    " must be finite, and at most 1e150 in magnitude");
    }
    engine_->make_step(nullptr, forces_.data());
}

void Simulation::set_model(const Model& model) {
    validate(model);
    if (on_axes(model.box, dim()).length != engine_->rule().model.box.length) {
        throw std::invalid_argument("the box of a simulation cannot change");
    }
    engine_->set_model(model);
}

void Simulation::set_state(const StateView& state) {
    validate(state);
    require_match(model(), state);
    if (state.n != size() || state.dim != dim()) {
        throw std::invalid_argument("the state must keep n = " + std::to_string(size()) +
                                    " and dim = " + std::to_string(dim()));
    }
    engine_->set_state(state);
}

void Simulation::set_schedule(const std::string& name, std::optional<Schedule> schedule) {
    engine_->set_schedule(name, std::move(schedule));
}

void Simulation::set_force(Force force) {
    force_ = std::move(force);
    engine_->set_forced(static_cast<bool>(force_));
}

Observables Simulation::observe() const { return engine_->observe(); }

void Simulation::copy_state(double* positions, double* velocities) const {
    engine_->to_rows(engine_->particles().positions, positions);
    engine_->to_rows(engine_->particles().velocities, velocities);
}

void Simulation::copy_images(double* images) const { engine_->images().copy_to(images); }

void Simulation::release_scratch() { engine_->release_scratch(); }

const Model& Simulation::model() const {
    engine_->follow_schedules();
    return engine_->rule().model;
}

int Simulation::threads() const { return engine_->threads(); }
std::size_t Simulation::size() const { return engine_->list().size(); }
int Simulation::dim() const { return engine_->list().dim(); }
std::uint64_t Simulation::step() const { return engine_->step(); }

}  // namespace hcvm
