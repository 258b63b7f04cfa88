#pragma once

// Equation 1, the rule by which all particles move at once:
//
//     F_i  = sum of v_j over the j with |x_j - x_i| < R0, minus beta (x_i - center)
//     v_i' = v0 R_eta (F_i / |F_i|)
//     x_i' = x_i + v_i'
//
// In a box, distances are to the nearest image, and x_i' is wrapped. With `nearest`, the sum is
// over i and its k nearest others. Vectorial noise takes the place of R_eta: F_i gains eta n_i v0
// xi_i, where the sum has n_i terms and xi_i is a random unit vector.
//
// The derivative holds the neighbour sets and the noise fixed:
//
//     dF_i  = sum of dv_j, minus beta dx_i
//     dv_i' = v0 R_eta (I - u u^T) dF_i / |F_i|,  where u = F_i / |F_i|
//     dx_i' = dx_i + dv_i'
//
// The force is for numbers and vectors alike. The rest is for kernels only.

#include <cstdint>

#include "hcvm/model.hpp"

#ifdef HCVM_ISA
#include "support/simd.hpp"
#endif

namespace hcvm {

enum class NoiseLaw { none, cap, polar, vectorial };

/// The model and the seed, and what the update derives from them.
struct Rule {
    Model model;
    bool periodic;  ///< Whether any of the swarm's axes is.
    double radius_squared;
    NoiseLaw law;    ///< In 2D, cap and polar are the same.
    double opening;  ///< eta / 2, in right angles.
    std::uint64_t seed;
    double scale;  ///< The fixed-point units in a unit of velocity: a power of two.
};

/// One component of F. Static, so that each instruction set keeps its own copy.
template <class Sum, class Position>
static inline Sum force_component(const Model& model, int axis, Sum neighbor_sum, Position x) {
    return neighbor_sum - model.beta[axis] * (x - model.center[axis]);
}

/// One component of dF.
template <class Change>
static inline Change force_change(const Model& model, int axis, Change neighbor_sum, Change dx) {
    return neighbor_sum - model.beta[axis] * dx;
}

}  // namespace hcvm

#ifdef HCVM_ISA

namespace hcvm::HCVM_ISA {

/// Whether the noise turns the heading, after the force has set it.
constexpr bool is_angular(NoiseLaw law) { return law == NoiseLaw::cap || law == NoiseLaw::polar; }

/// The turn that the noise gives a heading: its components along and across the old one.
/// For vectorial noise, they are the components of xi.
template <int Dim>
struct Turn {
    Vec along;
    Vec across[Dim - 1];
};

/// Adds the vectorial noise to a sum over `count` neighbours.
template <int Dim>
HCVM_INLINE void add_vectorial_noise(const Rule& rule, Vec count, const Turn<Dim>& xi,
                                     Vec (&sum)[Dim]) {
    const Vec length = count * (rule.model.eta * rule.model.v0);
    sum[0] += length * xi.along;
    for (int axis = 1; axis < Dim; ++axis) sum[axis] += length * xi.across[axis - 1];
}

template <int Dim>
HCVM_INLINE void find_force(const Rule& rule, const Vec (&sum)[Dim], const Vec (&x)[Dim],
                            Vec (&force)[Dim]) {
    for (int axis = 0; axis < Dim; ++axis) {
        force[axis] = force_component(rule.model, axis, sum[axis], x[axis]);
    }
}

/// Sets v to v' and moves x to x', for a force whose `length` is neither tiny nor huge.
template <int Dim, NoiseLaw Law>
HCVM_INLINE void turn_and_move(const Rule& rule, const Vec (&force)[Dim], Vec length,
                               const Turn<Dim>& turn, Vec (&x)[Dim], Vec (&v)[Dim]) {
    if constexpr (!is_angular(Law)) {
        // A true division: a force along an axis then gives exactly v0.
        for (int axis = 0; axis < Dim; ++axis) v[axis] = force[axis] / length * rule.model.v0;
    } else if constexpr (Dim == 2) {
        const Vec factor = rule.model.v0 / length;
        v[0] = (force[0] * turn.along - force[1] * turn.across[0]) * factor;
        v[1] = (force[1] * turn.along + force[0] * turn.across[0]) * factor;
    } else {
        // The turn is drawn about the pole opposite the heading u, and mirrored onto u. The
        // mirror's normal, u + pole, is never short, so no heading is special.
        const Vec pole = Vec((Bits(force[2]) & sign_bit) | Bits(splat(1.0)));
        const Vec normal[3] = {force[0], force[1], force[2] + pole * length};
        const Vec drawn[3] = {turn.across[0], turn.across[1], -pole * turn.along};
        const Vec share = dot(drawn, normal) / (length * abs(normal[2]));
        for (int axis = 0; axis < 3; ++axis)
            v[axis] = (drawn[axis] - share * normal[axis]) * rule.model.v0;
    }
    for (int axis = 0; axis < Dim; ++axis) x[axis] += v[axis];
}

/// The derivative of the step that gave the velocity `v` from a force of length 1 / `inverse`.
/// Sets dv to dv' and moves dx to dx', where `sum` is the neighbour sum of the earlier dv.
template <int Dim>
HCVM_INLINE void turn_and_move_tangent(const Rule& rule, const Vec (&force)[Dim], Vec inverse,
                                       const Vec (&v)[Dim], const Vec (&sum)[Dim], Vec (&dx)[Dim],
                                       Vec (&dv)[Dim]) {
    Vec u[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        u[axis] = force[axis] * inverse;
        dv[axis] = force_change(rule.model, axis, sum[axis], dx[axis]) * inverse;
    }
    if constexpr (Dim == 2) {
        const Vec angle = u[0] * dv[1] - u[1] * dv[0];
        dv[0] = -angle * v[1];
        dv[1] = angle * v[0];
    } else {
        const Vec along = dot(u, dv);
        for (int axis = 0; axis < Dim; ++axis)
            dv[axis] = (dv[axis] - along * u[axis]) * rule.model.v0;
        if (is_angular(rule.law)) {
            // Across u, the smallest rotation onto the new heading w is the mirror in u + w.
            Vec normal[Dim];
            for (int axis = 0; axis < Dim; ++axis) normal[axis] = u[axis] * rule.model.v0 + v[axis];
            const Vec share = 2.0 * dot(dv, normal) / max(dot(normal, normal), splat(1e-300));
            for (int axis = 0; axis < Dim; ++axis) dv[axis] -= share * normal[axis];
        }
    }
    for (int axis = 0; axis < Dim; ++axis) dx[axis] += dv[axis];
}

}  // namespace hcvm::HCVM_ISA

#endif
