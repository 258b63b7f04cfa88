#pragma once

// One particle's integers side by side, and tables of their sums, on vectors without mask
// registers. For kernels only.

#include "neighbors/rough.hpp"

#ifndef __AVX512F__

namespace hcvm::HCVM_ISA {

using TwoWords = std::uint64_t __attribute__((vector_size(16)));

template <int Width>
struct PieceOf {
    using Type = Bits;
};

template <>
struct PieceOf<2> {
    using Type = TwoWords;
};

/// Two or four integers, in one vector or in two.
template <int Width>
struct Entry {
    static constexpr int piece_width = Width < lanes ? Width : lanes;
    static constexpr int pieces = Width / piece_width;
    using Piece = typename PieceOf<piece_width>::Type;

    static HCVM_INLINE Entry load(const std::int64_t* from) {
        Entry entry;
        for (int k = 0; k < pieces; ++k) entry.piece[k] = load_as<Piece>(from + k * piece_width);
        return entry;
    }

    /// A particle's components, and then ones.
    template <int Dim>
    static HCVM_INLINE Entry of_particle(const Columns<std::int64_t>& values, std::size_t j) {
        Entry entry{};
        for (int k = 0; k < Width; ++k) {
            entry.piece[k / piece_width][k % piece_width] = k < Dim ? values.axis[k][j] : 1;
        }
        return entry;
    }

    HCVM_INLINE void store(std::int64_t* to) const {
        for (int k = 0; k < pieces; ++k) HCVM_ISA::store(to + k * piece_width, piece[k]);
    }

    HCVM_INLINE Entry operator+(const std::int64_t* other) const {
        Entry sum = load(other);
        for (int k = 0; k < pieces; ++k) sum.piece[k] += piece[k];
        return sum;
    }

    HCVM_INLINE void add_to(std::int64_t* other) const { (*this + other).store(other); }

    Piece piece[pieces];
};

#if defined(__AVX2__)
HCVM_INLINE void transpose(const Ints (&from)[4], Ints (&to)[4]) {
    for (int odd = 0; odd < 2; ++odd) {
        const auto pair = [odd](Ints a, Ints b) {
            return odd == 0 ? shuffle<0, 4, 2, 6>(a, b) : shuffle<1, 5, 3, 7>(a, b);
        };
        to[odd] = shuffle<0, 1, 4, 5>(pair(from[0], from[1]), pair(from[2], from[3]));
        to[odd + 2] = shuffle<2, 3, 6, 7>(pair(from[0], from[1]), pair(from[2], from[3]));
    }
}
#endif

/// Turns a vector for each integer into an entry for each particle, and back.
template <int Width>
HCVM_INLINE void columns_to_entries(const Ints (&columns)[Width], Entry<Width> (&entries)[lanes]) {
#if defined(__AVX2__)
    if constexpr (Width == 4) {
        Ints rows[4];
        transpose(columns, rows);
        for (int i = 0; i < lanes; ++i) entries[i].piece[0] = Bits(rows[i]);
    } else {
        const Ints pairs[2] = {shuffle<0, 4, 2, 6>(columns[0], columns[1]),
                               shuffle<1, 5, 3, 7>(columns[0], columns[1])};
        for (int odd = 0; odd < 2; ++odd) {
            entries[odd].piece[0] = TwoWords(_mm256_castsi256_si128(__m256i(pairs[odd])));
            entries[odd + 2].piece[0] = TwoWords(_mm256_extracti128_si256(__m256i(pairs[odd]), 1));
        }
    }
#else
    for (int k = 0; k < Width; k += 2) {
        entries[0].piece[k / 2] = Bits(shuffle<0, 2>(columns[k], columns[k + 1]));
        entries[1].piece[k / 2] = Bits(shuffle<1, 3>(columns[k], columns[k + 1]));
    }
#endif
}

template <int Width>
HCVM_INLINE void entries_to_columns(const Entry<Width> (&entries)[lanes], Ints (&columns)[Width]) {
#if defined(__AVX2__)
    if constexpr (Width == 4) {
        Ints rows[4];
        for (int i = 0; i < lanes; ++i) rows[i] = Ints(entries[i].piece[0]);
        transpose(rows, columns);
    } else {
        const auto join = [&](int i) {
            return Ints(
                _mm256_set_m128i(__m128i(entries[i + 2].piece[0]), __m128i(entries[i].piece[0])));
        };
        columns[0] = shuffle<0, 4, 2, 6>(join(0), join(1));
        columns[1] = shuffle<1, 5, 3, 7>(join(0), join(1));
    }
#else
    for (int k = 0; k < Width; k += 2) {
        columns[k] = Ints(shuffle<0, 2>(entries[0].piece[k / 2], entries[1].piece[k / 2]));
        columns[k + 1] = Ints(shuffle<1, 3>(entries[0].piece[k / 2], entries[1].piece[k / 2]));
    }
#endif
}

/// The particles whose subsets share a table.
inline constexpr Index group_size = 4;

/// The sums of the subsets of a group. The bits of a subset's number name its members.
template <int Width>
struct alignas(32) SubsetTable {
    /// `term(member, piece)` is a piece of a member's entry, repeated to fill a vector.
    template <class Term>
    HCVM_INLINE void fill(const Term& term) {
        constexpr int pieces = Entry<Width>::pieces;
        // A vector may hold two entries, which then differ by the first member.
        constexpr int paired = lanes > Width ? 1 : 0;
        for (int piece = 0; piece < pieces; ++piece) {
            Bits terms[group_size];
            for (Index k = 0; k < group_size; ++k) terms[k] = term(k, piece);
            Bits some[subsets >> paired];
            some[0] = lane_numbers() < Width ? Bits{} : terms[0];
#pragma GCC unroll 16
            for (Index set = 0; set < subsets >> paired; ++set) {
                if (set > 0) some[set] = some[set & (set - 1)] + terms[__builtin_ctz(set) + paired];
                store(sums + (set * pieces + piece) * lanes, some[set]);
            }
        }
    }

    static constexpr Index subsets = 1U << group_size;
    std::int64_t sums[subsets * Width];
};

/// Adds to each of a block's entries, which lie `Stride` apart, a subset of each group in
/// [begin, end).
/// `subset(group, i)` points at the sum for particle i.
template <int Width, Index Stride, class Subset>
HCVM_INLINE void add_subsets(std::int64_t* entries, std::size_t begin, std::size_t end,
                             const Subset& subset) {
    // A loop's last branch is mispredicted, so there are as few as the registers allow.
    constexpr Index together = 16 / Entry<Width>::pieces;
#pragma GCC unroll 4
    for (Index first = 0; first < block_size; first += together) {
        Entry<Width> totals[together];
        for (Index i = 0; i < together; ++i) {
            totals[i] = Entry<Width>::load(entries + (first + i) * Stride);
        }
        for (std::size_t group = begin; group < end; ++group) {
            for (Index i = 0; i < together; ++i) totals[i] = totals[i] + subset(group, first + i);
        }
        for (Index i = 0; i < together; ++i) totals[i].store(entries + (first + i) * Stride);
    }
}

/// The signs of two vectors for each of two candidates. Within each 16 bytes, the first candidate
/// has eight and the second eight.
HCVM_INLINE SignedBytes pack_signs(const Floats (&a)[2], const Floats (&b)[2]) {
#if defined(__AVX2__)
    return SignedBytes(_mm256_packs_epi16(_mm256_packs_epi32(__m256i(a[0]), __m256i(a[1])),
                                          _mm256_packs_epi32(__m256i(b[0]), __m256i(b[1]))));
#elif defined(__SSE2__)
    return SignedBytes(_mm_packs_epi16(_mm_packs_epi32(__m128i(a[0]), __m128i(a[1])),
                                       _mm_packs_epi32(__m128i(b[0]), __m128i(b[1]))));
#elif defined(HCVM_NEON)
    return SignedBytes(vuzp2q_s8(int8x16_t(vuzp2q_s16(int16x8_t(a[0]), int16x8_t(a[1]))),
                                 int8x16_t(vuzp2q_s16(int16x8_t(b[0]), int16x8_t(b[1])))));
#else
    SignedBytes signs{};
    for (int lane = 0; lane < 8; ++lane) {
        signs[lane] = FloatInts(a[lane / 4])[lane % 4] >> 31;
        signs[lane + 8] = FloatInts(b[lane / 4])[lane % 4] >> 31;
    }
    return signs;
#endif
}

}  // namespace hcvm::HCVM_ISA

#endif
