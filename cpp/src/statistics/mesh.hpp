#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "statistics/fluctuations.hpp"

namespace hcvm::statistics {

/// Waves pass a mesh whole up to this phase per cell.
inline constexpr double passed_phase = 1.2;

/// A lattice of nodes. The position r lies at the node coordinates `axes` r + `shift`.
struct Mesh {
    Matrix axes;
    Vector shift;
    std::array<std::size_t, 3> shape;  ///< In 2D the last is 1.
};

/// The mesh of this spacing that holds `bounds`, which are along the rows of `axes`.
Mesh mesh_round(const Matrix& axes, const Bounds& bounds, int dim, double spacing);

/// Spreads the particles over the nodes with quadratic splines. Each node gets four numbers: the
/// three components of phi, and the number of particles. They must keep half a cell from the rim.
std::vector<float> spread(const Fluctuations& fluctuations, const Mesh& mesh);

/// Fills `rows` with a `Field` that has the frame's long waves: the nodes of a mesh, or the
/// particles if those are fewer. Returns the blur b: the nodes weaken a wave by exp(-(b k)^2).
double write_stand_ins(const Fluctuations& fluctuations, double spacing, std::vector<double>& rows);

}  // namespace hcvm::statistics
