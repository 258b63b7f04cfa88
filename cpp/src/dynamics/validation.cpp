#include <cmath>
#include <cstring>
#include <limits>
#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "dynamics/validation.hpp"

namespace hcvm {
namespace {

/// Far beyond any run, and small enough for a sum over all particles to stay finite.
constexpr double max_image = 1e290;

std::string text_of(double value) {
    std::ostringstream text;
    text.precision(std::numeric_limits<double>::digits10);
    text << value;
    return text.str();
}

std::string text_of(const PeriodicBox& box, int dim) {
    if (box.is_open()) return "none";
    std::string text = text_of(box.length[0]);
    for (int axis = 1; axis < dim; ++axis) text += " x " + text_of(box.length[axis]);
    return text;
}

}  // namespace

void require_between(const char* name, double value, double low, double high) {
    if (value >= low && value <= high) return;
    std::ostringstream message;
    message << name << " must be between " << low << " and " << high << ", got " << value;
    throw std::invalid_argument(message.str());
}

bool are_moderate(const double* values, std::size_t count) {
    // Magnitudes are in the order of their bits, with NaN last. This form is vectorized.
    constexpr std::uint64_t sign = std::uint64_t{1} << 63;
    std::uint64_t limit = 0;
    std::memcpy(&limit, &max_component, sizeof limit);
    std::uint64_t excess = 0;
    for (std::size_t i = 0; i < count; ++i) {
        std::uint64_t bits = 0;
        std::memcpy(&bits, values + i, sizeof bits);
        excess |= limit - (bits & ~sign);
    }
    return (excess & sign) == 0;
}

void require_size(std::size_t n, int dim) {
    require_between("n", static_cast<double>(n), 1, max_particles);
    if (dim != 2 && dim != 3) {
        throw std::invalid_argument("dim must be 2 or 3, got " + std::to_string(dim));
    }
}

void require_lengths(const PeriodicBox& box) {
    for (const double length : box.length) require_between("box", length, 1e-100, unbounded);
}

PeriodicBox on_axes(PeriodicBox box, int dim) {
    if (dim == 2) box.length[2] = unbounded;
    return box;
}

void validate(const Model& model) {
    for_each_parameter(model, [](const char* name, const auto& value, double low, double high) {
        if constexpr (std::is_class_v<std::remove_reference_t<decltype(value)>>) {
            for (const double part : value) require_between(name, part, low, high);
        } else {
            require_between(name, static_cast<double>(value), low, high);
        }
    });
    if (model.nearest > 0 || model.r0 == unbounded) return;
    for (const double length : model.box.length) {
        if (length >= 2 * model.r0) continue;
        throw std::invalid_argument("box must be at least twice the interaction radius R0 = " +
                                    text_of(model.r0) + " on each axis, got " + text_of(length));
    }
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
    require_lengths(state.box);
    for (std::size_t i = 0; state.images != nullptr && i < state.n * state.dim; ++i) {
        const double image = state.images[i];
        require_between("each image", image, -max_image, max_image);
        if (image != std::trunc(image)) {
            throw std::invalid_argument("each image must be a whole number, got " + text_of(image));
        }
    }
}

void require_match(const Model& model, const StateView& state) {
    const PeriodicBox own = on_axes(state.box, state.dim);
    const PeriodicBox wanted = on_axes(model.box, state.dim);
    if (own.is_open() || own.length == wanted.length) return;
    throw std::invalid_argument("the state's box is " + text_of(own, state.dim) +
                                ", but the model's is " + text_of(wanted, state.dim));
}

}  // namespace hcvm
