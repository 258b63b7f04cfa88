#pragma once

#include <array>
#include <cstddef>

#include "hcvm/box.hpp"

namespace hcvm {

enum class Noise {
    cap,    ///< A turn by up to eta / 2. In 3D it is uniform over the area of the spherical cap.
    polar,  ///< Likewise, but uniform in the polar angle.
    vectorial,  ///< The force gains a random vector of length eta v0 for each neighbour.
};

inline constexpr std::array<const char*, 3> noise_names = {"cap", "polar", "vectorial"};

/// The parameters of the Vicsek model, in a harmonic trap, a periodic box, or both.
struct Model {
    std::array<double, 3> beta{};  ///< The trap's strength per axis.
    double r0 = 1.0;               ///< The interaction radius, which may be infinite.
    double eta = 0.0;              ///< The strength of the noise.
    double v0 = 1.0;               ///< The speed.
    Noise noise = Noise::cap;
    PeriodicBox box{};
    std::size_t nearest = 0;         ///< If not 0, this many nearest others are the neighbours.
    std::array<double, 3> center{};  ///< The centre of the trap.
};

/// Calls `visit(name, parameter, lowest, highest)` for each parameter. The range checks and the
/// Python bindings follow from this list.
template <class AnyModel, class Visit>
void for_each_parameter(AnyModel& model, const Visit& visit) {
    visit("beta", model.beta, 0.0, 1e100);
    visit("r0", model.r0, 1e-100, unbounded);
    visit("eta", model.eta, 0.0, 6.283185307179586);
    visit("v0", model.v0, 1e-100, 1e100);
    visit("noise", model.noise, 0.0, static_cast<double>(Noise::vectorial));
    visit("box", model.box.length, 1e-100, unbounded);
    visit("nearest", model.nearest, 0.0, 1e9);
    visit("center", model.center, -1e100, 1e100);
}

/// Throws std::invalid_argument, naming the parameter, if one is out of range.
void validate(const Model& model);

}  // namespace hcvm
