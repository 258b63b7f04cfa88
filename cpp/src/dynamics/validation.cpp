#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "dynamics/validation.hpp"
#include "hcvm/model.hpp"
#include "hcvm/state.hpp"

namespace hcvm {

void require_between(const char* name, double value, double low, double high) {
    if (value >= low && value <= high) return;
    std::ostringstream message;
    message << name << " must be between " << low << " and " << high << ", got " << value;
    throw std::invalid_argument(message.str());
}

void require_size(std::size_t n, int dim) {
    require_between("n", static_cast<double>(n), 1, max_particles);
    if (dim != 2 && dim != 3) {
        throw std::invalid_argument("dim must be 2 or 3, got " + std::to_string(dim));
    }
}

void validate(const Model& model) {
    for_each_parameter(model, [](const char* name, const auto& value, double low, double high) {
        if constexpr (std::is_class_v<std::remove_reference_t<decltype(value)>>) {
            for (const double part : value) require_between(name, part, low, high);
        } else {
            require_between(name, static_cast<double>(value), low, high);
        }
    });
}

void validate(const StateView& state) {
    require_size(state.n, state.dim);
    if (state.positions == nullptr || state.velocities == nullptr) {
        throw std::invalid_argument("a state needs positions and velocities, got a null pointer");
    }
    for (std::size_t i = 0; i < state.n * state.dim; ++i) {
        require_between("each position", state.positions[i], -max_component, max_component);
        require_between("each velocity", state.velocities[i], -max_component, max_component);
    }
}

}  // namespace hcvm
