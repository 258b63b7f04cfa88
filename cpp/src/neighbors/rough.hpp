#pragma once

// Rough positions: floats, in units of R0 from the grid's origin. For kernels only.
//
// A vector holds twice as many of them as of doubles. They settle a pair only where its distance
// differs from R0 by more than their proven error, and every other pair gets the test in double
// precision. So they change the speed, and never a neighbour set.

#include "neighbors/cells.hpp"
#include "support/bytes.hpp"

namespace hcvm::HCVM_ISA {

inline constexpr int float_lanes = 2 * lanes;
inline constexpr unsigned all_float_lanes = (1U << float_lanes) - 1;

using Floats = float __attribute__((vector_size(8 * lanes)));
using FloatBits = std::uint32_t __attribute__((vector_size(8 * lanes)));
using FloatInts = std::int32_t __attribute__((vector_size(8 * lanes)));

/// A bound on the error of a rough squared distance near 1, from a point whose rough coordinates
/// are at most `size` in magnitude.
///
/// Rounding the two points and their difference moves each axis by under e = 2^-24 (2 size + 4),
/// and so the distance by under sqrt(3) e. The slack up to 2^-24 (4 size + 16) covers the rounding
/// of the squares, of their sum, of this bound, and of the test in double precision.
HCVM_INLINE float rough_error(float size) {
    const float distance_error = 0x1p-24F * (4 * size + 16);
    return distance_error * (2 + distance_error);
}

HCVM_INLINE Floats load(const float* from) { return load_as<Floats>(from); }
HCVM_INLINE Floats splat(float value) { return value - Floats{}; }

/// 0, 1, 2, ...
HCVM_INLINE FloatBits float_lane_numbers() {
    FloatBits numbers{};
    for (int lane = 0; lane < float_lanes; ++lane) numbers[lane] = lane;
    return numbers;
}

HCVM_INLINE void store_rough(float* to, Vec coordinate) {
    using HalfFloats = float __attribute__((vector_size(4 * lanes)));
    const Vec clamped = min(max(coordinate, splat(-largest_rough)), splat(largest_rough));
    store(to, __builtin_convertvector(clamped, HalfFloats));
}

/// The same for two vectors, as one.
HCVM_INLINE Floats to_rough(Vec first, Vec second) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    // What overflows a float becomes infinite, and is then clamped too.
    const Floats both = _mm256_set_m128(_mm256_cvtpd_ps(second), _mm256_cvtpd_ps(first));
    return _mm256_min_ps(_mm256_max_ps(both, splat(-float{largest_rough})),
                         splat(float{largest_rough}));
#else
    float both[float_lanes];
    store_rough(both, first);
    store_rough(both + lanes, second);
    return load(both);
#endif
}

/// The masks of the first and the second half of the lanes.
struct MaskPair {
    Mask half[2];
};

#if defined(__AVX512F__)
HCVM_INLINE Floats min(Floats a, Floats b) { return _mm512_maskz_min_ps(0xFFFF, a, b); }
HCVM_INLINE Floats max(Floats a, Floats b) { return _mm512_maskz_max_ps(0xFFFF, a, b); }
HCVM_INLINE Floats add_square(Floats sum, Floats a) { return _mm512_fmadd_ps(a, a, sum); }
HCVM_INLINE unsigned negative_bits(Floats a) { return _mm512_movepi32_mask(__m512i(a)); }
HCVM_INLINE MaskPair masks_of(unsigned bits) { return {{Mask(bits), Mask(bits >> 8)}}; }
HCVM_INLINE MaskPair negative_masks(Floats a) {
    const __mmask16 mask = _mm512_movepi32_mask(__m512i(a));
    return {{Mask(mask), Mask(_kshiftri_mask16(mask, 8))}};
}
#else
#if defined(__AVX2__)
HCVM_INLINE Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
HCVM_INLINE Floats max(Floats a, Floats b) { return _mm256_max_ps(a, b); }
HCVM_INLINE Floats add_square(Floats sum, Floats a) { return _mm256_fmadd_ps(a, a, sum); }
HCVM_INLINE unsigned negative_bits(Floats a) { return _mm256_movemask_ps(a); }
HCVM_INLINE MaskPair negative_masks(Floats a) {
    const __m256i mask = _mm256_permute4x64_epi64(__m256i(FloatInts(a) >> 31), 0xD8);
    return {{Mask(_mm256_unpacklo_epi32(mask, mask)), Mask(_mm256_unpackhi_epi32(mask, mask))}};
}
#else
#if defined(__SSE2__)
HCVM_INLINE Floats min(Floats a, Floats b) { return _mm_min_ps(a, b); }
HCVM_INLINE Floats max(Floats a, Floats b) { return _mm_max_ps(a, b); }
HCVM_INLINE unsigned negative_bits(Floats a) { return _mm_movemask_ps(a); }
#elif defined(HCVM_NEON)
HCVM_INLINE Floats min(Floats a, Floats b) { return vminq_f32(a, b); }
HCVM_INLINE Floats max(Floats a, Floats b) { return vmaxq_f32(a, b); }
HCVM_INLINE unsigned negative_bits(Floats a) {
    return vaddvq_u32(vandq_u32(vcltzq_s32(int32x4_t(a)), uint32x4_t{1, 2, 4, 8}));
}
#else
HCVM_INLINE Floats min(Floats a, Floats b) { return a < b ? a : b; }
HCVM_INLINE Floats max(Floats a, Floats b) { return a > b ? a : b; }
HCVM_INLINE unsigned negative_bits(Floats a) {
    const FloatBits sign = FloatBits(a) >> 31;
    return sign[0] | sign[1] << 1 | sign[2] << 2 | sign[3] << 3;
}
#endif
#if defined(HCVM_NEON)
HCVM_INLINE Floats add_square(Floats sum, Floats a) { return vfmaq_f32(sum, a, a); }
HCVM_INLINE MaskPair negative_masks(Floats a) {
    const uint32x4_t mask = vcltzq_s32(int32x4_t(a));
    return {{Mask(vzip1q_u32(mask, mask)), Mask(vzip2q_u32(mask, mask))}};
}
#else
HCVM_INLINE Floats add_square(Floats sum, Floats a) { return sum + a * a; }
HCVM_INLINE MaskPair negative_masks(Floats a) {
    const FloatInts mask = FloatInts(a) >> 31;
    return {{Mask(FloatInts{mask[0], mask[0], mask[1], mask[1]}),
             Mask(FloatInts{mask[2], mask[2], mask[3], mask[3]})}};
}
#endif
#endif
HCVM_INLINE MaskPair masks_of(unsigned bits) {
    const Bits first = (Bits{} + bits) >> Bits(lane_numbers());
    return {{-(first & 1), -(first >> lanes & 1)}};
}
#endif

/// The rough squared distances from particle j, added to `offset`.
template <int Dim>
HCVM_INLINE Floats rough_excess(const Floats (&x)[Dim], const Columns<float>& rough, Index j,
                                Floats offset) {
    for (int axis = 0; axis < Dim; ++axis)
        offset = add_square(offset, x[axis] - rough.axis[axis][j]);
    return offset;
}

/// Watches a stream of numbers for any in [0, limit).
class SmallPositives {
public:
    explicit SmallPositives(float limit) : limit_(splat(limit)) {}

#if defined(__AVX2__) || defined(HCVM_NEON)
    // As unsigned integers, positive floats keep their order, and negative ones come after them.
    HCVM_INLINE void see(Floats a) { least_ = FloatBits(a) < least_ ? FloatBits(a) : least_; }
    HCVM_INLINE bool any() const { return negative_bits(Floats(least_ < FloatBits(limit_))) != 0; }

private:
    FloatBits least_ = ~FloatBits{};
#else
    HCVM_INLINE void see(Floats a) { signs_ |= FloatBits(a - limit_) & ~FloatBits(a); }
    HCVM_INLINE bool any() const { return negative_bits(Floats(signs_)) != 0; }

private:
    FloatBits signs_{};
#endif
    Floats limit_;
};

/// Combines all lanes, and leaves the result in each.
template <class Combine>
HCVM_INLINE Floats across_float_lanes(Floats a, Combine combine) {
    a = combine(a, Floats(Bits(a) << 32 | Bits(a) >> 32));
    return Floats(across_lanes(
        Bits(a), [combine](Bits b, Bits c) { return Bits(combine(Floats(b), Floats(c))); }));
}
HCVM_INLINE Floats lane_min(Floats a) {
    return across_float_lanes(a, [](Floats b, Floats c) { return min(b, c); });
}
HCVM_INLINE Floats lane_max(Floats a) {
    return across_float_lanes(a, [](Floats b, Floats c) { return max(b, c); });
}

/// As `append_lanes`, for the lanes of floats.
HCVM_INLINE std::uint32_t* append_float_lanes(std::uint32_t* list, std::uint32_t first,
                                              unsigned bits) {
#if defined(__AVX512F__)
    const FloatBits numbers = float_lane_numbers() + first;
    store(list, _mm512_maskz_compress_epi32(bits, __m512i(numbers)));
    return list + __builtin_popcount(bits);
#elif defined(__AVX2__)
    store(list, FloatBits(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(set_bits.places[bits]))) + first);
    return list + __builtin_popcount(bits);
#elif defined(HCVM_NEON)
    const uint16x4_t places = vget_low_u16(vmovl_u8(vcreate_u8(set_bits.places[bits])));
    store(list, vaddw_u16(vdupq_n_u32(first), places));
    return list + set_bits.counts[bits];
#else
    return append_lanes(append_lanes(list, first, bits & all_lanes), first + lanes, bits >> lanes);
#endif
}

/// The bits of the first `count` lanes of floats, or of all if there are fewer.
HCVM_INLINE unsigned first_float_bits(std::uint32_t count) {
    return (1U << (count < float_lanes ? count : float_lanes)) - 1;
}

}  // namespace hcvm::HCVM_ISA
