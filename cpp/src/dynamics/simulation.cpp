#include "hcvm/simulation.hpp"

#include <stdexcept>
#include <string>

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

void Simulation::advance(std::uint64_t steps) { engine_->advance(steps); }

Observables Simulation::observe() const { return engine_->observe(); }

void Simulation::copy_state(double* positions, double* velocities) const {
    engine_->to_rows(engine_->particles().positions, positions);
    engine_->to_rows(engine_->particles().velocities, velocities);
}

void Simulation::copy_images(double* images) const { engine_->images().copy_to(images); }

void Simulation::release_scratch() { engine_->release_scratch(); }

const Model& Simulation::model() const { return engine_->rule().model; }
int Simulation::threads() const { return engine_->threads(); }
std::size_t Simulation::size() const { return engine_->list().size(); }
int Simulation::dim() const { return engine_->list().dim(); }
std::uint64_t Simulation::step() const { return engine_->step(); }

}  // namespace hcvm
