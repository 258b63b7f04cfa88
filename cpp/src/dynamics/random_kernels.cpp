#include "dynamics/kernels.hpp"
#include "dynamics/philox.hpp"
#include "support/sincos.hpp"

namespace hcvm::HCVM_ISA {
namespace {

void store_direction(int dim, const Uniforms& draws, const Columns<double>& to, Index place) {
    const SinCos azimuth = sincos_of_right_angles(4.0 * draws.first);
    const Vec z = 2.0 * draws.second - 1.0;
    const Vec radial = dim == 2 ? splat(1.0) : sqrt((1.0 - z) * (1.0 + z));
    store(to.axis[0] + place, radial * azimuth.cos);
    store(to.axis[1] + place, radial * azimuth.sin);
    if (dim == 3) store(to.axis[2] + place, z);
}

}  // namespace

void draw_start(int dim, std::uint64_t seed, Index first, Index count, const RandomDraws& draws) {
    for (Index i = 0; i < count; i += lanes) {
        const Bits particle = Bits(lane_numbers()) + (first + i);
        store_direction(dim, draw(seed, start_stream, 0, particle), draws.outward, i);
        store_direction(dim, draw(seed, start_stream, 1, particle), draws.isotropic, i);
        // The largest of d uniform numbers has the law of the radius, and needs no root.
        const Uniforms two = draw(seed, start_stream, 2, particle);
        Vec radius = max(two.first, two.second);
        if (dim == 3) radius = max(radius, draw(seed, start_stream, 3, particle).first);
        for (int axis = 0; axis < dim; ++axis) {
            store(draws.points.axis[axis] + i, radius * load(draws.outward.axis[axis] + i));
        }
    }
}

void draw_in_cube(int dim, std::uint64_t seed, Index first, Index count,
                  const Columns<double>& points) {
    for (Index i = 0; i < count; i += lanes) {
        const Bits particle = Bits(lane_numbers()) + (first + i);
        for (int axis = 0; axis < dim; ++axis) {
            store(points.axis[axis] + i, draw(seed, start_stream, 4 + axis, particle).first - 0.5);
        }
    }
}

void draw_tangent_row(std::uint64_t seed, std::uint64_t row, const Index* ids, Index count,
                      double* values) {
    for (Index i = 0; i < count; i += lanes) {
        store(values + i, 2.0 * draw(seed, tangent_stream, row, load_words(ids + i)).first - 1.0);
    }
}

}  // namespace hcvm::HCVM_ISA
