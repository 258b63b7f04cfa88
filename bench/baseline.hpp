#pragma once

#include <cstddef>
#include <cstdint>

// The two cell lists that the engine is measured against. The interface is C, for ctypes.
extern "C" {

struct Baseline;

/// The noise is angular, and in 3D uniform over the cap.
struct BaselineModel {
    double beta;
    double r0;
    double eta;
    double v0;
    double box;  ///< The side of a periodic square or cube. Infinite for open space.
};

/// Copies two row-major n x dim arrays. The textbook's method, unless `pairs_once`.
Baseline* baseline_create(std::size_t n, int dim, const double* positions, const double* velocities,
                          const BaselineModel* model, bool pairs_once);
void baseline_destroy(Baseline* baseline);
void baseline_advance(Baseline* baseline, std::uint64_t steps);

/// Writes the positions, in the order of the last sort.
void baseline_positions(const Baseline* baseline, double* positions);
}
