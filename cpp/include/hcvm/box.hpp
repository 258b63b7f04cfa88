#pragma once

#include <array>
#include <cmath>
#include <limits>

namespace hcvm {

inline constexpr double unbounded = std::numeric_limits<double>::infinity();

/// Space that repeats along some axes. On those, positions lie in [-L/2, L/2).
struct PeriodicBox {
    std::array<double, 3> length{unbounded, unbounded, unbounded};  ///< Infinite where it is open.

    bool is_periodic(int axis) const { return length[axis] < unbounded; }
    bool is_open() const { return !is_periodic(0) && !is_periodic(1) && !is_periodic(2); }

    /// The shortest image of the difference of two wrapped positions. It adds no rounding, so the
    /// distance along an axis is exactly min(|gap|, L - |gap|).
    double nearest_image(int axis, double gap) const {
        const double half = length[axis] / 2;
        if (gap >= half) return gap - length[axis];
        return gap < -half ? gap + length[axis] : gap;
    }

    /// Brings `position` into the box, without rounding, and returns the lengths taken off it.
    double wrap(int axis, double& position) const {
        const double half = length[axis] / 2;
        if (position >= -half && position < half) return 0;
        if (std::abs(position) < length[axis]) {
            // One crossing, as after any ordinary step, needs no call of the library.
            const double lengths = std::copysign(1.0, position);
            position -= lengths * length[axis];
            return lengths;
        }
        const double before = position;
        position = nearest_image(axis, std::fmod(position, length[axis]));
        return std::nearbyint((before - position) / length[axis]);
    }
};

}  // namespace hcvm
