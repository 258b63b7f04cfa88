#pragma once

// A block's rough pair tests on vectors without mask registers. For kernels only.
//
// A masked add is dear there. So the candidates come in groups of four, each with a table of the
// sums of its 16 subsets, and a particle takes in its neighbours among a group with one add.
// The block's own particles get four such tables, from which a candidate can take in its
// neighbours among them. One test then serves both particles of a pair.

#include "neighbors/cells.hpp"
#include "neighbors/rough.hpp"
#include "support/bytes.hpp"

#ifndef __AVX512F__

namespace hcvm::HCVM_ISA {

/// The signs of two vectors for each of two candidates. Within each 16 bytes, the first candidate
/// has eight and the second eight. `sign_place` tells the order of one candidate's.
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

/// The byte of the first candidate's sign against a block's particle `i`.
constexpr Index sign_place(Index i) {
    return lanes == 4 ? (i & 3) | (i & 4) << 2 | (i & 8) >> 1 : (i & 7) | (i & 8) << 1;
}

/// The lanes of `a`, but those of `b` where `FromB` has a bit.
template <int FromB>
HCVM_INLINE Ints blend(Ints a, Ints b) {
#if defined(__AVX2__)
    return Ints(_mm256_blend_pd(Vec(a), Vec(b), FromB));
#else
    return Ints{((FromB & 1) != 0 ? b : a)[0], ((FromB & 2) != 0 ? b : a)[1]};
#endif
}

/// Turns the entries of a vector of particles, one after another, into a vector per axis.
template <int Dim>
HCVM_INLINE void entries_to_columns(const Ints (&entries)[entry_width(Dim)], Ints (&columns)[Dim]) {
#if defined(__AVX2__)
    if constexpr (Dim == 2) {
        const Ints low = shuffle<0, 1, 4, 5>(entries[0], entries[1]);
        const Ints high = shuffle<2, 3, 6, 7>(entries[0], entries[1]);
        columns[0] = shuffle<0, 4, 2, 6>(low, high);
        columns[1] = shuffle<1, 5, 3, 7>(low, high);
    } else {
        const Ints even[2] = {shuffle<0, 4, 2, 6>(entries[0], entries[1]),
                              shuffle<0, 4, 2, 6>(entries[2], entries[3])};
        const Ints odd[2] = {shuffle<1, 5, 3, 7>(entries[0], entries[1]),
                             shuffle<1, 5, 3, 7>(entries[2], entries[3])};
        columns[0] = shuffle<0, 1, 4, 5>(even[0], even[1]);
        columns[1] = shuffle<0, 1, 4, 5>(odd[0], odd[1]);
        columns[2] = shuffle<2, 3, 6, 7>(even[0], even[1]);
    }
#else
    for (int axis = 0; axis < Dim; ++axis) {
        columns[axis] =
            Ints{entries[axis / 2][axis % 2], entries[(entry_width(Dim) + axis) / 2][axis % 2]};
    }
#endif
}

template <int Width>
struct Integers {
    using Vector = Bits;
};

template <>
struct Integers<2> {
    using Vector = std::uint64_t __attribute__((vector_size(16)));
};

template <int Dim>
class SubsetSums {
public:
    static constexpr Index group_size = 4;
    static constexpr Index most_candidates = 128;

    /// For the first `count` particles of `rough`.
    HCVM_INLINE void start(const Columns<float>& rough, Index count) {
        count_ = count;
        for (Index i = 0; i < block_size; i += float_lanes) {
            for (int axis = 0; axis < Dim; ++axis)
                x_[i / float_lanes][axis] = load(rough.axis[axis] + i);
            Floats& x = x_[i / float_lanes][0];
            x = FloatInts(float_lane_numbers() + i) < static_cast<int>(count)
                    ? x
                    : splat(-beyond_any_rough);
        }
        for (auto& total : totals_) {
            for (Piece& piece : total) piece = Piece{};
        }
    }

    /// Takes in what earlier blocks left `ahead` for the block at `first`, and prepares to leave
    /// the block's own values there.
    HCVM_INLINE void start_sharing(const SumsAhead& ahead, const Columns<std::int64_t> values,
                                   Index first) {
        entries_ = ahead.entries;
        last_entry_ = ahead.span - 1;
        const std::int64_t* own = entry_at(entries_, last_entry_, first);
        for (Index i = 0; i < block_size; ++i) add_entry(totals_[i], own + i * width);
        for (Index i = 0; i < block_size; i += group_size) {
            const std::size_t j = first + i;
            tabulate(values, {j, j + 1, j + 2, j + 3}, groups_[i / group_size].table);
        }
    }

    HCVM_INLINE Index count() const { return count_; }
    HCVM_INLINE bool sharing() const { return entries_ != nullptr; }

    /// Leaves for candidate `j` the block's particles `first + bit`, for the bits of one vector of
    /// floats.
    HCVM_INLINE void share(Index j, Index first, unsigned bits) {
        bits &= ((1U << count_) - 1) >> first;
        Piece sum[pieces] = {};
        for (Index i = 0; i < float_lanes; i += group_size) {
            add_entry(sum, groups_[(first + i) / group_size].table + (bits >> i & 15) * width);
        }
        add_to(entry_at(entries_, last_entry_, j), sum);
    }

    /// Adds the candidates that are surely near each particle of the block, and returns whether a
    /// pair is left in doubt. Candidates that lie far from all must fill up the last group.
    /// If `own`, the first 16 are the block's particles or such fillers, whose tables exist.
    __attribute__((noinline)) bool add(const Columns<float>& rough,
                                       const Columns<std::int64_t>& values, float error,
                                       const Index* candidates, Index count, bool own) {
        Group* const others = groups_ + own_groups;
        Group* const begin = own ? groups_ : others;
        Group* const end = begin + (count + group_size - 1) / group_size;
        const Columns<std::int64_t> columns = values;
        bool doubts = false;
        // In one loop, either way would overflow the registers.
        if (sharing()) {
            doubts = test(rough, error, candidates, begin, end, [](const Index*, Group&) {});
            for (Group* group = begin; group != others; ++group) find_places(*group);
            tabulate_and_share(columns, candidates + (own ? block_size : 0), others, end);
        } else {
            doubts = test(rough, error, candidates, begin, end,
                          [&](const Index* members, Group& group) __attribute__((always_inline)) {
                              tabulate(columns, {members[0], members[1], members[2], members[3]},
                                       group.table);
                          });
            for (Group* group = begin; group != end; ++group) find_places(*group);
        }
        look_up(begin, end);
        return doubts;
    }

    /// The sums of a vector of the block's particles, from `i` on.
    HCVM_INLINE void totals(Index i, Ints (&sums)[Dim]) const {
        Ints entries[width];
        for (int k = 0; k < width; ++k)
            entries[k] = load_as<Ints>(&totals_[i + k * lanes / width][k % pieces]);
        entries_to_columns(entries, sums);
    }

private:
    static constexpr Index subsets = 1U << group_size;
    /// An entry of a table holds the components side by side, in one piece or in two.
    static constexpr int width = entry_width(Dim);
    static constexpr int piece_width = width < lanes ? width : lanes;
    static constexpr int pieces = width / piece_width;
    using Piece = typename Integers<piece_width>::Vector;

    static constexpr Index table_size = subsets * width;

    static constexpr Index own_groups = block_size / group_size;

    struct alignas(32) Group {
        std::int64_t table[table_size];
        /// The signs of each pair of members. The first then become where each particle's entry
        /// starts.
        std::uint8_t signs[2][2 * block_size];
    };

    /// Finds the signs of each group, and then calls `then(members, group)`.
    template <class Then>
    HCVM_INLINE bool test(const Columns<float> rough, float error, const Index* members,
                          Group* group, const Group* end, const Then& then) const {
        const Floats within = splat(error - 1);
        Floats x[block_size / float_lanes][Dim];
        for (Index part = 0; part < block_size / float_lanes; ++part) {
            for (int axis = 0; axis < Dim; ++axis) x[part][axis] = x_[part][axis];
        }
        SmallPositives doubts(2 * error);
        for (; group != end; ++group, members += group_size) {
            for (Index k = 0; k < group_size; k += 2) {
                for (Index part = 0; part < block_size / float_lanes; part += 2) {
                    Floats over[2][2];
                    for (Index m = 0; m < 4; ++m) {
                        over[m / 2][m % 2] =
                            rough_excess(x[part + m % 2], rough, members[k + m / 2], within);
                        doubts.see(over[m / 2][m % 2]);
                    }
                    store(group->signs[k / 2] + part * 8, pack_signs(over[0], over[1]));
                }
            }
            then(members, *group);
        }
        return doubts.any();
    }

    /// Returns the signs as bits, the first pair's in the low word.
    static HCVM_INLINE std::uint64_t find_places(Group& group) {
        std::uint64_t near = 0;
        for (Index byte = 0; byte < 2 * block_size; byte += byte_lanes) {
            Bits places{};
            for (Index k = 0; k < group_size; k += 2) {
                const auto signs = SignedBytes(load(group.signs[k / 2] + byte));
                near |= std::uint64_t{negative_byte_bits(signs)} << (16 * k + byte);
                places |= Bits(signs < 0) & member_bits(k);
            }
            store(group.signs[0] + byte, places | swap_lanes<1>(places));
        }
        return near;
    }

    HCVM_INLINE void tabulate_and_share(const Columns<std::int64_t> values, const Index* next,
                                        Group* group, const Group* end) {
        std::int64_t* const entries = entries_;
        const Index last_entry = last_entry_;
        for (; group != end; ++group, next += group_size) {
            const std::size_t members[group_size] = {next[0], next[1], next[2], next[3]};
            const std::uint64_t near = find_places(*group);
            tabulate(values, members, group->table);
#pragma GCC unroll 4
            for (Index k = 0; k < group_size; ++k) {
                Piece sum[pieces] = {};
                for (Index i = 0; i < block_size; i += group_size) {
                    const std::size_t place =
                        field_at(near, sign_place(i) + k % 2 * 8 + k / 2 * 32);
                    add_entry(sum, &groups_[i / group_size].table[place]);
                }
                add_to(entry_at(entries, last_entry, members[k]), sum);
            }
        }
    }

    /// The four bits from `first` on, times `width`. A rotation needs no copy of the word.
    static HCVM_INLINE std::size_t field_at(std::uint64_t word, int first) {
        const int turn = (first - width / 2) & 63;
        return (word >> turn | word << (-turn & 63)) & 15 * width;
    }

    /// What the members k and k + 1 add to a place, laid out as `pack_signs` is.
    static HCVM_INLINE Bits member_bits(Index k) {
        return (Bits{} + (0x0101010101010101U * width << k)) << Bits(lane_numbers() & 1);
    }

    static HCVM_INLINE std::int64_t* entry_at(std::int64_t* entries, Index last_entry, Index j) {
        return entries + std::size_t{j & last_entry} * width;
    }

    static HCVM_INLINE void add_entry(Piece (&total)[pieces], const std::int64_t* entry) {
        for (int piece = 0; piece < pieces; ++piece) {
            total[piece] += load_as<Piece>(entry + piece * piece_width);
        }
    }

    static HCVM_INLINE void add_to(std::int64_t* entry, Piece (&sum)[pieces]) {
        add_entry(sum, entry);
        for (int piece = 0; piece < pieces; ++piece) store(entry + piece * piece_width, sum[piece]);
    }

    /// A piece of a particle's value, repeated to fill a vector.
    static HCVM_INLINE Bits term_in(const Columns<std::int64_t>& values, std::size_t j, int piece) {
        if (piece == 1) return Bits(splat(values.axis[2][j]));
        const Ints planar = blend<0b1010>(splat(values.axis[0][j]), splat(values.axis[1][j]));
        return Bits(piece_width == 2 ? planar : blend<0b1100>(planar, splat(values.axis[2][j])));
    }

    /// Sums the subsets of four particles' values.
    static HCVM_INLINE void tabulate(const Columns<std::int64_t>& values,
                                     const std::size_t (&members)[group_size],
                                     std::int64_t* table) {
        // In 2D a vector may hold two entries, which then differ by the first member.
        constexpr int paired = lanes > width ? 1 : 0;
        for (int piece = 0; piece < pieces; ++piece) {
            Bits terms[group_size];
            for (Index k = 0; k < group_size; ++k) terms[k] = term_in(values, members[k], piece);
            Bits sums[subsets >> paired];
            sums[0] = lane_numbers() < width ? Bits{} : terms[0];
#pragma GCC unroll 16
            for (Index set = 0; set < subsets >> paired; ++set) {
                if (set > 0) sums[set] = sums[set & (set - 1)] + terms[__builtin_ctz(set) + paired];
                store(table + (set * pieces + piece) * lanes, sums[set]);
            }
        }
    }

    HCVM_INLINE void look_up(const Group* begin, const Group* end) {
        // A loop's last branch is mispredicted, so there are as few as the registers allow.
        constexpr Index together = 16 / pieces;
#pragma GCC unroll 4
        for (Index first = 0; first < block_size; first += together) {
            Piece totals[together][pieces];
            copy_totals<together>(totals_ + first, totals);
            for (const Group* group = begin; group != end; ++group) {
                for (Index i = 0; i < together; ++i) {
                    add_entry(totals[i], group->table + group->signs[0][sign_place(first + i)]);
                }
            }
            copy_totals<together>(totals, totals_ + first);
        }
    }

    template <Index Count>
    static HCVM_INLINE void copy_totals(const Piece (*from)[pieces], Piece (*to)[pieces]) {
        for (Index i = 0; i < Count; ++i) {
            for (int piece = 0; piece < pieces; ++piece) to[i][piece] = from[i][piece];
        }
    }

    alignas(32) Piece totals_[block_size][pieces];
    Floats x_[block_size / float_lanes][Dim];
    std::int64_t* entries_ = nullptr;
    Index last_entry_ = 0;
    Index count_;
    /// The first hold the tables of the block's own particles.
    Group groups_[own_groups + most_candidates / group_size];
};

}  // namespace hcvm::HCVM_ISA

#endif
