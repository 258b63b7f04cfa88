#pragma once

// The one rule for strays: positions so far from the swarm that they are no part of it. Distances
// are from a frame's median position. Velocities play no part, and a box has no strays.

#include <cstddef>
#include <vector>

#include "hcvm/state.hpp"
#include "statistics/particle_sums.hpp"

namespace hcvm::statistics {

/// The distances of all frames, in logarithmic bins. One small frame could not tell a stray from
/// chance.
class StraySurvey {
public:
    void add(const StateView& state);
    /// The distance beyond which a position may be a stray. Infinite if there are none.
    double limit() const;

    std::vector<double> save() const;
    /// Throws std::invalid_argument on numbers that `save` cannot have written.
    void restore(const std::vector<double>& saved);

private:
    void make_room(int lowest, int highest);
    std::vector<double> outermost_radii(double positions) const;

    double frames_ = 0;
    double positions_ = 0;
    int first_bin_ = 0;
    std::vector<double> counts_;  ///< Without the positions that lie on the median.
};

/// The sphere that holds all of a frame but its strays.
class StrayFence {
public:
    /// `limit` is that of a `StraySurvey`.
    StrayFence(const StateView& state, double limit);

    bool holds(const Vector& position) const {
        return radius_squared_ == unbounded ||
               (position - middle_).squaredNorm() <= radius_squared_;
    }

private:
    Vector middle_ = Vector::Zero();
    double radius_squared_ = unbounded;
};

/// The median along each axis. In a large frame it is that of a few thousand positions.
Vector median_position(const StateView& state);

}  // namespace hcvm::statistics
