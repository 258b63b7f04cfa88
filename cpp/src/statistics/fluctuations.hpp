#pragma once

#include <cstddef>
#include <limits>
#include <vector>

#include "hcvm/state.hpp"
#include "statistics/particle_sums.hpp"
#include "statistics/strays.hpp"

namespace hcvm::statistics {

/// The numbers whose time means describe a swarm, with r from the centre of mass.
struct Overview {
    double polarization = 0.0;
    double gyration_radius = 0.0;
    double rotation = 0.0;  ///< |sum of r x v| / sum of |r| |v|, and 0 where that is undefined.
    double momentum = 0.0;  ///< |sum of r x v| / N.
};

Overview overview(const StateView& state, int threads);

struct Bounds {
    static constexpr double far = std::numeric_limits<double>::infinity();
    Vector low = Vector::Constant(far);
    Vector high = Vector::Constant(-far);

    void add(const Vector& point) {
        low = low.cwiseMin(point);
        high = high.cwiseMax(point);
    }
    void merge(const Bounds& other) {
        low = low.cwiseMin(other.low);
        high = high.cwiseMax(other.high);
    }
};

/// A swarm within this radius has no length scale.
inline constexpr double smallest_radius = 1e-150;

/// The motions that are fitted to a frame's velocities, and taken off them.
struct RemovedFlow {
    bool rotation = false;
    bool dilation = false;
};

/// Throws std::invalid_argument, with the reason, unless correlations are defined in this space.
void require_correlations_defined(int dim, const PeriodicBox& box, RemovedFlow removed);

/// The velocity fluctuations phi of a state, worked out where they are needed and never stored.
///
/// Strays are left out of everything. Positions are measured from the centre of mass of the
/// others. In a box that is the centre of the unwrapped positions, and they are wrapped about it.
class Fluctuations {
public:
    /// `stray_limit` is that of a `StraySurvey`.
    Fluctuations(const StateView& state, RemovedFlow removed, double stray_limit, int threads);

    const StateView& state() const { return state_; }
    int threads() const { return threads_; }
    /// False where all particles have the same velocity, but for what is removed.
    bool exist() const { return gain_ > 0; }

    /// The number of particles that are no strays.
    std::size_t size() const { return size_; }
    double largest_radius() const { return largest_radius_; }
    double rms_radius() const { return rms_radius_; }

    /// The principal axes, as rows, and the bounds along any axes.
    Matrix principal_axes() const;
    Bounds bounds(const Matrix& axes) const;
    /// The largest distance: exact, unless hundreds of particles lie on the rim.
    double diameter() const;

    /// Writes the rows of a `Field` of `size()` particles.
    void write_rows(double* rows) const;

    /// Calls `use(position, phi)` for the particles from `begin` to `end` that are no strays.
    template <class Use>
    void visit(std::size_t begin, std::size_t end, const Use& use) const {
        for (std::size_t i = begin; i < end; ++i) {
            const Vector x = row_of(state_.positions, state_.dim, i);
            if (!fence_.holds(x)) continue;
            const Vector r = from_center(x);
            use(r, phi(r, row_of(state_.velocities, state_.dim, i)));
        }
    }

private:
    Vector from_center(const Vector& x) const {
        Vector r = x - center_;
        if (periodic_) {
            for (int axis = 0; axis < 3; ++axis) r[axis] = state_.box.nearest_image(axis, r[axis]);
        }
        return r;
    }
    Vector phi(const Vector& r, const Vector& v) const {
        if (!fitted_) return (v - mean_velocity_) * gain_;
        return (v - mean_velocity_ - flow_ * r) * gain_;
    }
    template <class Sum, class Add>
    Sum sum(const Add& add) const;
    void unwrap_center();
    void fit_flow(RemovedFlow removed);

    StateView state_;
    int threads_;
    bool periodic_;
    StrayFence fence_;
    std::size_t size_ = 0;
    Vector center_;
    Vector mean_velocity_;
    double per_length_ = 1.0;  ///< Brings distances near 1, so that their squares can be summed.
    bool fitted_ = false;
    Matrix flow_ = Matrix::Zero();  ///< The velocity that is removed at r is flow r.
    double gain_ = 0.0;
    double largest_radius_ = 0.0;
    double rms_radius_ = 0.0;
};

}  // namespace hcvm::statistics
