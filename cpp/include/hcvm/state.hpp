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

/// What is measured of a whole swarm. In 2D the third components are zero.
struct Observables {
    double polarization = 0.0;
    std::array<double, 3> center_of_mass{};
    std::array<double, 3> mean_velocity{};
    double gyration_radius = 0.0;
};

/// Throws std::invalid_argument, naming the cause, unless the state has 1 to `max_particles`
/// particles, 2 or 3 dimensions, and finite components within `max_component`.
void validate(const StateView& state);

/// Measures a state. The bits do not depend on the order of the particles.
Observables observe(const StateView& state);

/// How `draw_random_state` fills a ball.
struct RandomState {
    double radius = -1.0;  ///< Negative for n^(1/dim).
    double speed = 1.0;
    bool outward = false;  ///< Headings point away from the origin, and are otherwise isotropic.
    std::uint64_t seed = 0;
};

/// Fills two row-major n x dim arrays with particles spread uniformly over a ball.
/// The draws are independent of the noise of a simulation with the same seed.
void draw_random_state(std::size_t n, int dim, const RandomState& options, double* positions,
                       double* velocities);

}  // namespace hcvm
