#include "dynamics/kernels.hpp"
#include "support/simd.hpp"

namespace hcvm::HCVM_ISA {
namespace {

/// Adds numbers below 2^51 as their nearest integers, and what is left of them as finer ones.
class Accumulator {
public:
    HCVM_INLINE void add(Vec value, double digit) {
        const Vec high = value + rounder;
#if defined(__AVX2__) || defined(HCVM_NEON)
        // The same bits as below: in both forms only the last sum is rounded.
        const Vec whole = fused_multiply_add(high, splat(-digit), splat(rounder * digit + rounder));
        const Vec low = fused_multiply_add(value, splat(digit), whole);
#else
        const Vec low = (value - (high - rounder)) * digit + rounder;
#endif
        high_ += Bits(high);
        low_ += Bits(low);
    }

    FixedSum total(Index count) const {
        const std::uint64_t vectors = (count + lanes - 1) / lanes;
        const std::uint64_t excess = vectors * lanes * bit_cast<std::uint64_t>(rounder);
        return {lane_sum(high_)[0] - excess, lane_sum(low_)[0] - excess};
    }

private:
    Bits high_{};
    Bits low_{};
};

/// Calls `body(place, keep)` on each vector, where `keep(value, spare)` puts `spare` in the lanes
/// past `count`.
template <class Body>
HCVM_INLINE void for_each_vector(Index count, const Body& body) {
    Index i = 0;
    for (; i + lanes <= count; i += lanes) body(i, [](Vec value, Vec /*spare*/) { return value; });
    if (i == count) return;
    const Mask used = first_lanes(count - i);
    body(i, [used](Vec value, Vec spare) { return select(used, value, spare); });
}

template <int Dim>
FirstMoments first(const Columns<double>& positions, const Columns<double>& velocities, Index count,
                   const MomentScales& scales) {
    const double digit = scales.digit;
    FirstMoments moments;
    for (int axis = 0; axis < Dim; ++axis) {
        const double* column = positions.axis[axis];
        const double scale = scales.position[axis];
        Accumulator position;
        Vec low = splat(column[0]);
        Vec high = low;
        for_each_vector(count, [&](Index i, auto keep) __attribute__((always_inline)) {
            const Vec x = load(column + i);
            position.add(keep(x, Vec{}) * scale, digit);
            low = min(low, keep(x, low));
            high = max(high, keep(x, high));
        });
        moments.position[axis] = position.total(count);
        moments.bounds.low[axis] = lane_min(low)[0];
        moments.bounds.high[axis] = lane_max(high)[0];
    }
    Accumulator velocity[Dim];
    Accumulator speed;
    Vec fastest{};
    for_each_vector(count, [&](Index i, auto keep) __attribute__((always_inline)) {
        Vec v[Dim];
        for (int axis = 0; axis < Dim; ++axis)
            v[axis] = keep(load(velocities.axis[axis] + i), Vec{});
        fastest = max(fastest, largest_component(v));
        for (int axis = 0; axis < Dim; ++axis) {
            v[axis] *= scales.velocity;
            velocity[axis].add(v[axis], digit);
        }
        speed.add(sqrt(dot(v, v)), digit);
    });
    for (int axis = 0; axis < Dim; ++axis) moments.velocity[axis] = velocity[axis].total(count);
    moments.speed = speed.total(count);
    moments.fastest = lane_max(fastest)[0];
    return moments;
}

template <int Dim>
FixedSum second(const Columns<double>& positions, Index count, const double* center,
                const MomentScales& scales) {
    Accumulator squares;
    for_each_vector(count, [&](Index i, auto keep) __attribute__((always_inline)) {
        Vec gap[Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            gap[axis] = keep(load(positions.axis[axis] + i) - center[axis], Vec{}) * scales.spread;
        }
        squares.add(dot(gap, gap), scales.digit);
    });
    return squares.total(count);
}

}  // namespace

MomentKernels moment_kernels(int dim) {
    if (dim == 2) return {first<2>, second<2>};
    return {first<3>, second<3>};
}

}  // namespace hcvm::HCVM_ISA
