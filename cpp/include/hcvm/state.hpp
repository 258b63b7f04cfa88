#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "hcvm/box.hpp"

namespace hcvm {

/// The most particles that a state may have.
inline constexpr std::size_t max_particles = 1'000'000'000;

/// The largest magnitude of a coordinate or a velocity component: its square stays finite.
inline constexpr double max_component = 1e150;

/// A state in the caller's memory: two row-major arrays of `n` rows and `dim` columns.
struct StateView {
    std::size_t n = 0;
    int dim = 0;
    const double* positions = nullptr;
    const double* velocities = nullptr;
    PeriodicBox box{};
    /// Null, or a third such array with each particle's net crossings of the box, whole numbers:
    /// a position that was never wrapped would be position + image * length.
    const double* images = nullptr;
};

/// What is measured of a whole swarm. In 2D the third components are zero. In a box, the centre of
/// mass is that of the unwrapped positions, and the gyration radius is NaN.
struct Observables {
    double polarization = 0.0;
    std::array<double, 3> center_of_mass{};
    std::array<double, 3> mean_velocity{};
    double gyration_radius = 0.0;
};

/// Throws std::invalid_argument, naming the cause, unless the state has 1 to `max_particles`
/// particles, 2 or 3 dimensions, finite components within `max_component`, a box whose lengths
/// are at least 1e-100, and whole numbers for images.
void validate(const StateView& state);

/// Measures a state. The bits do not depend on the order of the particles.
Observables observe(const StateView& state);

/// How `draw_random_state` fills a ball or a box.
struct RandomState {
    double radius = -1.0;  ///< Of the ball. Negative to fill the box, or else for n^(1/dim).
    double speed = 1.0;
    bool outward = false;  ///< Headings point away from the origin, and are otherwise isotropic.
    std::uint64_t seed = 0;
    PeriodicBox box{};
};

/// Fills two row-major n x dim arrays with particles spread uniformly over a ball, which is wrapped
/// into the box, or over the box itself. Its open axes are then as long as a density of 1 needs.
/// The draws are independent of the noise of a simulation with the same seed.
void draw_random_state(std::size_t n, int dim, const RandomState& options, double* positions,
                       double* velocities);

}  // namespace hcvm
