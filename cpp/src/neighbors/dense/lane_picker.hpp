#pragma once

// Keeps some lanes of vectors of words, for lists that are filled without branches.
// For kernels only.

#include "neighbors/rough.hpp"

namespace hcvm::HCVM_ISA {

/// Widens a vector's worth of 16-bit numbers.
HCVM_INLINE FloatBits load_half_words(const std::uint16_t* from) {
#if defined(__AVX2__)
    return FloatBits(_mm256_cvtepu16_epi32(load_as<__m128i>(from)));
#else
    using HalfWords = std::uint16_t __attribute__((vector_size(4 * lanes)));
    return __builtin_convertvector(load_as<HalfWords>(from), FloatBits);
#endif
}

/// Stores the lanes that have a bit, one after another. It may write a whole vector's worth.
class LanePicker {
public:
    explicit HCVM_INLINE LanePicker(unsigned bits) : bits_(bits) {}

#if defined(__AVX2__)
    HCVM_INLINE Index count() const { return __builtin_popcount(bits_); }
    HCVM_INLINE void store(std::uint32_t* to, FloatBits a) const { HCVM_ISA::store(to, picked(a)); }
    HCVM_INLINE void store(std::uint16_t* to, FloatBits a) const {
        const __m256i words = picked(a);
        HCVM_ISA::store(to, _mm_packus_epi32(_mm256_castsi256_si128(words),
                                             _mm256_extracti128_si256(words, 1)));
    }

private:
    HCVM_INLINE __m256i picked(FloatBits a) const {
        const __m256i places = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(set_bits.places[bits_]));
        return _mm256_permutevar8x32_epi32(__m256i(a), places);
    }
#else
    HCVM_INLINE Index count() const { return set_bits.counts[bits_]; }
    template <class Word>
    HCVM_INLINE void store(Word* to, FloatBits a) const {
        for (int lane = 0; lane < float_lanes; ++lane) {
            to[set_bits.counts[bits_ & ((1U << lane) - 1)]] = static_cast<Word>(a[lane]);
        }
    }

private:
#endif
    unsigned bits_;
};

}  // namespace hcvm::HCVM_ISA
