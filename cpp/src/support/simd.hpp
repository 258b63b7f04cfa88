#pragma once

// Vectors of the widest kind that the instruction set has. For *_kernels.cpp only: everything here
// lives in that set's namespace, so the linker cannot hand one set's code to another.
// Every operation gives the same bits in each lane on every set.

#include <cstddef>
#include <cstdint>

#ifdef __SSE2__
#include <immintrin.h>
#elif defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>
#define HCVM_NEON
#endif

#define HCVM_INLINE inline __attribute__((always_inline))

namespace hcvm::HCVM_ISA {

#if defined(__AVX512F__)
inline constexpr int lanes = 8;
#elif defined(__AVX2__)
inline constexpr int lanes = 4;
#else
inline constexpr int lanes = 2;
#endif

using Vec = double __attribute__((vector_size(8 * lanes)));
using Ints = std::int64_t __attribute__((vector_size(8 * lanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * lanes)));
using Words = std::uint32_t __attribute__((vector_size(4 * lanes)));

template <class To, class From>
HCVM_INLINE To bit_cast(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}

template <class Vector>
HCVM_INLINE Vector load_as(const void* from) {
    Vector vector;
    __builtin_memcpy(&vector, from, sizeof vector);
    return vector;
}

HCVM_INLINE Vec load(const double* from) { return load_as<Vec>(from); }
HCVM_INLINE Ints load(const std::int64_t* from) { return load_as<Ints>(from); }

template <class Vector>
HCVM_INLINE void store(void* to, Vector vector) {
    __builtin_memcpy(to, &vector, sizeof vector);
}

HCVM_INLINE Vec splat(double value) { return value - Vec{}; }
HCVM_INLINE Ints splat(std::int64_t value) { return value + Ints{}; }

/// 0, 1, 2, ...
HCVM_INLINE Ints lane_numbers() {
    Ints numbers{};
    for (int lane = 0; lane < lanes; ++lane) numbers[lane] = lane;
    return numbers;
}

#if defined(__AVX512F__)

// The zero-masking forms avoid a false warning of GCC 12 about the plain ones, and cost nothing.
using Mask = __mmask8;
HCVM_INLINE Mask less(Vec a, Vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
HCVM_INLINE unsigned bits_of(Mask mask) { return mask; }
HCVM_INLINE Mask mask_of(unsigned bits) { return Mask(bits); }
HCVM_INLINE unsigned sign_bits(Ints a) { return _mm512_movepi64_mask(__m512i(a)); }
HCVM_INLINE Vec select(Mask mask, Vec yes, Vec no) { return _mm512_mask_blend_pd(mask, no, yes); }
HCVM_INLINE Vec add_where(Mask mask, Vec sum, Vec term) {
    return _mm512_mask_add_pd(sum, mask, sum, term);
}
HCVM_INLINE Ints add_where(Mask mask, Ints sum, Ints term) {
    return Ints(_mm512_mask_add_epi64(__m512i(sum), mask, __m512i(sum), __m512i(term)));
}
HCVM_INLINE Vec sqrt(Vec a) { return _mm512_maskz_sqrt_pd(0xFF, a); }
HCVM_INLINE Vec min(Vec a, Vec b) { return _mm512_maskz_min_pd(0xFF, a, b); }
HCVM_INLINE Vec max(Vec a, Vec b) { return _mm512_maskz_max_pd(0xFF, a, b); }
HCVM_INLINE Bits multiply_low_words(Bits a, Bits b) {
    return Bits(_mm512_maskz_mul_epu32(0xFF, __m512i(a), __m512i(b)));
}
HCVM_INLINE Bits load_words(const std::uint32_t* from) {
    return Bits(_mm512_maskz_cvtepu32_epi64(0xFF, load_as<__m256i>(from)));
}

#else

using Mask = Bits;
HCVM_INLINE Mask less(Vec a, Vec b) { return Mask(a < b); }
HCVM_INLINE Vec add_where(Mask mask, Vec sum, Vec term) { return sum + Vec(Bits(term) & mask); }
HCVM_INLINE Ints add_where(Mask mask, Ints sum, Ints term) { return sum + Ints(Bits(term) & mask); }
HCVM_INLINE Vec select(Mask mask, Vec yes, Vec no) {
    return Vec((Bits(yes) & mask) | (Bits(no) & ~mask));
}

#if defined(__AVX2__)
HCVM_INLINE unsigned sign_bits(Ints a) { return _mm256_movemask_pd(Vec(a)); }
HCVM_INLINE Vec sqrt(Vec a) { return _mm256_sqrt_pd(a); }
HCVM_INLINE Vec min(Vec a, Vec b) { return _mm256_min_pd(a, b); }
HCVM_INLINE Vec max(Vec a, Vec b) { return _mm256_max_pd(a, b); }
HCVM_INLINE Bits multiply_low_words(Bits a, Bits b) {
    return Bits(_mm256_mul_epu32(__m256i(a), __m256i(b)));
}
HCVM_INLINE Bits load_words(const std::uint32_t* from) {
    return Bits(_mm256_cvtepu32_epi64(load_as<__m128i>(from)));
}
#elif defined(__SSE2__)
HCVM_INLINE unsigned sign_bits(Ints a) { return _mm_movemask_pd(Vec(a)); }
HCVM_INLINE Vec sqrt(Vec a) { return _mm_sqrt_pd(a); }
HCVM_INLINE Vec min(Vec a, Vec b) { return _mm_min_pd(a, b); }
HCVM_INLINE Vec max(Vec a, Vec b) { return _mm_max_pd(a, b); }
HCVM_INLINE Bits multiply_low_words(Bits a, Bits b) {
    return Bits(_mm_mul_epu32(__m128i(a), __m128i(b)));
}
HCVM_INLINE Bits load_words(const std::uint32_t* from) { return Bits{from[0], from[1]}; }
#elif defined(HCVM_NEON)
HCVM_INLINE unsigned sign_bits(Ints a) {
    return vaddvq_u64(vandq_u64(vcltzq_s64(int64x2_t(a)), uint64x2_t{1, 2}));
}
HCVM_INLINE Vec sqrt(Vec a) { return vsqrtq_f64(a); }
// NEON's own minimum and maximum treat zeros and NaNs otherwise than x86's.
HCVM_INLINE Vec min(Vec a, Vec b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
HCVM_INLINE Vec max(Vec a, Vec b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }
HCVM_INLINE Bits multiply_low_words(Bits a, Bits b) {
    return Bits(vmull_u32(vmovn_u64(uint64x2_t(a)), vmovn_u64(uint64x2_t(b))));
}
HCVM_INLINE Bits load_words(const std::uint32_t* from) { return Bits(vmovl_u32(vld1_u32(from))); }
#else
HCVM_INLINE unsigned sign_bits(Ints a) { return (a[0] < 0 ? 1U : 0U) | (a[1] < 0 ? 2U : 0U); }
HCVM_INLINE Vec sqrt(Vec a) { return Vec{__builtin_sqrt(a[0]), __builtin_sqrt(a[1])}; }
HCVM_INLINE Vec min(Vec a, Vec b) { return select(less(a, b), a, b); }
HCVM_INLINE Vec max(Vec a, Vec b) { return select(less(b, a), a, b); }
HCVM_INLINE Bits multiply_low_words(Bits a, Bits b) { return (a & 0xFFFFFFFF) * (b & 0xFFFFFFFF); }
HCVM_INLINE Bits load_words(const std::uint32_t* from) { return Bits{from[0], from[1]}; }
#endif

HCVM_INLINE unsigned bits_of(Mask mask) { return sign_bits(Ints(mask)); }
HCVM_INLINE Mask mask_of(unsigned bits) { return -((Bits{} + bits) >> Bits(lane_numbers()) & 1); }

#endif

inline constexpr unsigned all_lanes = (1U << lanes) - 1;
inline constexpr std::uint64_t sign_bit = std::uint64_t{1} << 63;

HCVM_INLINE Vec abs(Vec a) { return Vec(Bits(a) & ~sign_bit); }

/// The mask of the first `count` lanes.
HCVM_INLINE Mask first_lanes(double count) {
    return less(__builtin_convertvector(lane_numbers(), Vec), splat(count));
}

HCVM_INLINE void store_low_words(std::uint32_t* to, Bits a) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    // GCC would take five shuffles.
    const auto words = __m256(a);
    store(to, _mm_shuffle_ps(_mm256_castps256_ps128(words), _mm256_extractf128_ps(words, 1), 0x88));
#else
    store(to, __builtin_convertvector(a, Words));
#endif
}

/// Adding this rounds a number below 2^51 to a whole one, which the low bits of the sum then hold.
inline constexpr double rounder = 0x1.8p52;

/// Rounds to the nearest integer, ties to even. For magnitudes below 2^63.
HCVM_INLINE Ints round_to_int(Vec a) {
#ifdef __AVX512F__
    return Ints(_mm512_cvtpd_epi64(a));
#elif defined(HCVM_NEON)
    return Ints(vcvtnq_s64_f64(a));
#else
    const Vec high = a + rounder * 0x1p32;
    const Vec low = (a - (high - rounder * 0x1p32)) + rounder;
    return Ints((Bits(high) << 32) + (Bits(low) - Bits(splat(rounder))));
#endif
}

HCVM_INLINE Vec to_double(Vec a) { return a; }

HCVM_INLINE Vec to_double(Ints a) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    // Both halves convert exactly, so the sum rounds once, as the instruction would.
    const Vec high = Vec(((Bits(a) ^ sign_bit) >> 32) | Bits(splat(0x1p84)));
    const Vec low = Vec((Bits(a) & 0xFFFFFFFF) | Bits(splat(0x1p52)));
    return (high - (0x1p84 + 0x1p63 + 0x1p52)) + low;
#else
    return __builtin_convertvector(a, Vec);
#endif
}

/// The named lanes of two vectors of integers, those of `b` numbered after those of `a`.
template <int... Lanes, class Vector>
HCVM_INLINE Vector shuffle(Vector a, Vector b) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, Lanes...);
#else
    return __builtin_shuffle(a, b, Vector{Lanes...});
#endif
}

/// Moves each lane to the one whose number differs by the bit `Distance`.
template <int Distance, class Vector>
HCVM_INLINE Vector swap_lanes(Vector a) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    // GCC would choose a slower shuffle, which can cross the halves.
    if constexpr (Distance == 1) return Vector(_mm256_shuffle_epi32(__m256i(a), 0x4E));
#endif
#ifdef __clang__
    Vector swapped{};
    for (int lane = 0; lane < lanes; ++lane) swapped[lane] = a[lane ^ Distance];
    return swapped;
#else
    return __builtin_shuffle(a, lane_numbers() ^ Distance);
#endif
}

/// Combines all lanes, and leaves the result in each.
template <int Distance = lanes / 2, class Vector, class Combine>
HCVM_INLINE Vector across_lanes(Vector a, Combine combine) {
    if constexpr (Distance == 0) {
        return a;
    } else {
        return across_lanes<Distance / 2>(combine(a, swap_lanes<Distance>(a)), combine);
    }
}

template <class Vector>
HCVM_INLINE Vector lane_sum(Vector a) {
    return across_lanes(a, [](Vector b, Vector c) { return b + c; });
}
HCVM_INLINE Vec lane_min(Vec a) {
    return across_lanes(a, [](Vec b, Vec c) { return min(b, c); });
}
HCVM_INLINE Vec lane_max(Vec a) {
    return across_lanes(a, [](Vec b, Vec c) { return max(b, c); });
}

/// Appends `first + lane` to `list` for each lane in `bits`, and returns the new end.
/// Writes up to `lanes` entries.
HCVM_INLINE std::uint32_t* append_lanes(std::uint32_t* list, std::uint32_t first, unsigned bits) {
#if defined(__AVX512F__)
    const Words numbers = Words{0, 1, 2, 3, 4, 5, 6, 7} + first;
    store(list, _mm256_maskz_compress_epi32(bits, __m256i(numbers)));
    return list + __builtin_popcount(bits);
#elif defined(__AVX2__)
    static constexpr Words packed[16] = {
        {},  {0},    {1},    {0, 1},    {2},    {0, 2},    {1, 2},    {0, 1, 2},
        {3}, {0, 3}, {1, 3}, {0, 1, 3}, {2, 3}, {0, 2, 3}, {1, 2, 3}, {0, 1, 2, 3}};
    store(list, packed[bits] + first);
    return list + __builtin_popcount(bits);
#else
    list[0] = first;
    list += bits & 1;
    list[0] = first + 1;
    return list + (bits >> 1);
#endif
}

#if defined(__AVX512F__)
HCVM_INLINE Vec fused_multiply_add(Vec a, Vec b, Vec c) { return _mm512_fmadd_pd(a, b, c); }
#elif defined(__AVX2__)
HCVM_INLINE Vec fused_multiply_add(Vec a, Vec b, Vec c) { return _mm256_fmadd_pd(a, b, c); }
#elif defined(HCVM_NEON)
HCVM_INLINE Vec fused_multiply_add(Vec a, Vec b, Vec c) { return vfmaq_f64(c, a, b); }
#endif

template <int Dim>
HCVM_INLINE Vec largest_component(const Vec (&vector)[Dim]) {
    Vec largest = abs(vector[0]);
    for (int axis = 1; axis < Dim; ++axis) largest = max(largest, abs(vector[axis]));
    return largest;
}

/// The dot product, added up axis by axis.
template <int Dim>
HCVM_INLINE Vec dot(const Vec (&a)[Dim], const Vec (&b)[Dim]) {
    Vec sum = a[0] * b[0];
    for (int axis = 1; axis < Dim; ++axis) sum += a[axis] * b[axis];
    return sum;
}

}  // namespace hcvm::HCVM_ISA
