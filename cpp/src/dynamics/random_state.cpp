#include <algorithm>
#include <cmath>

#include "dynamics/kernels.hpp"
#include "dynamics/validation.hpp"
#include "hcvm/state.hpp"
#include "support/buffer.hpp"

namespace hcvm {
namespace {

/// Newton's method from above, since the C library's cube root may differ between machines.
double cube_root(double value) {
    double root = std::sqrt(value);
    for (int round = 0; round < 32; ++round) root -= (root - value / (root * root)) / 3;
    return root;
}

/// The sides of the region that `n` particles fill in a box. The open ones make the density 1, but
/// are at least 1 and at most n long.
std::array<double, 3> filled_sides(double n, int dim, const PeriodicBox& box) {
    double open_volume = n;
    int open_axes = dim;
    for (int axis = 0; axis < dim; ++axis) {
        if (!box.is_periodic(axis)) continue;
        require_between("each length of a random start's box", box.length[axis], 0, max_component);
        open_volume /= box.length[axis];
        --open_axes;
    }
    const double width = std::clamp(open_axes == 2 ? std::sqrt(open_volume) : open_volume, 1.0, n);
    std::array<double, 3> sides = box.length;
    std::replace(sides.begin(), sides.end(), unbounded, width);
    return sides;
}

/// Spreads a chunk of points from the cube of side 1 over `sides`, and finds their directions.
void stretch(ChunkVectors& points, Index count, int dim, const std::array<double, 3>& sides,
             ChunkVectors& outward) {
    for (Index i = 0; i < count; ++i) {
        double squared = 0.0;
        for (int axis = 0; axis < dim; ++axis) {
            const double x = points.values[axis][i] *= sides[axis];
            squared += x * x;
        }
        for (int axis = 0; axis < dim; ++axis) {
            outward.values[axis][i] = points.values[axis][i] / std::sqrt(squared);
        }
    }
}

}  // namespace

void draw_random_state(std::size_t n, int dim, const RandomState& options, double* positions,
                       double* velocities) {
    require_size(n, dim);
    require_lengths(options.box);
    const PeriodicBox box = on_axes(options.box, dim);
    const bool fills_box = options.radius < 0 && !box.is_open();
    const auto size = static_cast<double>(n);
    const double natural_radius = dim == 2 ? std::sqrt(size) : cube_root(size);
    const double radius = options.radius < 0 ? natural_radius : options.radius;
    require_between("radius", radius, 0, max_component / 2);
    require_between("speed", options.speed, 0, max_component / 2);

    const Isa isa = active_isa();
    ChunkVectors points;
    ChunkVectors outward;
    ChunkVectors isotropic;
    const ChunkVectors& headings = options.outward ? outward : isotropic;
    for (Index first = 0; first < n; first += chunk_size) {
        const auto count = static_cast<Index>(std::min<std::size_t>(n - first, chunk_size));
        const RandomDraws draws = {points.columns(), outward.columns(), isotropic.columns()};
        HCVM_FOR_ISA(isa, draw_start)(dim, options.seed, first, count, draws);
        if (fills_box) {
            HCVM_FOR_ISA(isa, draw_in_cube)(dim, options.seed, first, count, draws.points);
            stretch(points, count, dim, filled_sides(size, dim, box), outward);
        }
        for (Index i = 0; i < count; ++i) {
            for (int axis = 0; axis < dim; ++axis) {
                const std::size_t place = (std::size_t{first} + i) * dim + axis;
                positions[place] = (fills_box ? 1.0 : radius) * points.values[axis][i];
                box.wrap(axis, positions[place]);
                velocities[place] = options.speed * headings.values[axis][i];
            }
        }
    }
}

}  // namespace hcvm
