#pragma once

// A block's rough pair tests on vectors without mask registers. For kernels only.
//
// A masked add is dear there. So the candidates come in groups of four, each with a table of the
// sums of its 16 subsets, and a particle takes in its neighbours among a group with one add.

#include "neighbors/cells.hpp"
#include "neighbors/sums/entries.hpp"

#ifndef __AVX512F__

namespace hcvm::HCVM_ISA {

/// The lanes of `a`, but those of `b` where `FromB` has a bit.
template <int FromB>
HCVM_INLINE Ints blend(Ints a, Ints b) {
#if defined(__AVX2__)
    return Ints(_mm256_blend_pd(Vec(a), Vec(b), FromB));
#else
    return Ints{((FromB & 1) != 0 ? b : a)[0], ((FromB & 2) != 0 ? b : a)[1]};
#endif
}

template <int Dim>
class SubsetSums {
public:
    static constexpr Index most_candidates = 64;

    /// For the first block of `rough`.
    HCVM_INLINE void start(const Columns<float>& rough) {
        for (Index i = 0; i < block_size; i += float_lanes) {
            for (int axis = 0; axis < Dim; ++axis) {
                x_[i / float_lanes][axis] = load(rough.axis[axis] + i);
            }
        }
        for (Index i = 0; i < block_size * width; i += lanes) store(totals_ + i, Ints{});
    }

    /// Adds the candidates that are surely near each particle of the block, and returns whether a
    /// pair is left in doubt. Candidates that lie far from all must fill up the last group.
    __attribute__((noinline)) bool add(const Columns<float>& rough,
                                       const Columns<std::int64_t>& values, float error,
                                       const Index* candidates, Index count) {
        const Index groups = (count + group_size - 1) / group_size;
        const bool doubts = test_and_tabulate(rough, values, error, candidates, groups);
        for (Index group = 0; group < groups; ++group) find_places(groups_[group]);
        add_subsets<width, width>(totals_, 0, groups, [&](std::size_t group, Index i) {
            return groups_[group].table.sums + groups_[group].signs[0][sign_place(i)];
        });
        return doubts;
    }

    /// The sums of a vector of the block's particles, from `i` on.
    HCVM_INLINE void totals(Index i, Ints (&sums)[Dim]) const {
        Entry<width> entries[lanes];
        for (int k = 0; k < lanes; ++k) entries[k] = Entry<width>::load(totals_ + (i + k) * width);
        Ints columns[width];
        entries_to_columns(entries, columns);
        for (int axis = 0; axis < Dim; ++axis) sums[axis] = columns[axis];
    }

private:
    static constexpr int width = Dim == 2 ? 2 : 4;

    struct Group {
        SubsetTable<width> table;
        /// The signs of each pair of members. The first then become where each particle's entry
        /// starts.
        std::uint8_t signs[2][2 * block_size];
    };

    /// Where `pack_signs` puts the first candidate's sign against a block's particle `i`.
    static constexpr Index sign_place(Index i) {
        return lanes == 4 ? (i & 3) | (i & 4) << 2 | (i & 8) >> 1 : (i & 7) | (i & 8) << 1;
    }

    HCVM_INLINE bool test_and_tabulate(const Columns<float> rough,
                                       const Columns<std::int64_t> values, float error,
                                       const Index* members, Index groups) {
        const Floats within = splat(error - 1);
        Floats x[block_size / float_lanes][Dim];
        for (Index part = 0; part < block_size / float_lanes; ++part) {
            for (int axis = 0; axis < Dim; ++axis) x[part][axis] = x_[part][axis];
        }
        SmallPositives doubts(2 * error);
        for (Group* group = groups_; group != groups_ + groups; ++group, members += group_size) {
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
            const std::size_t js[group_size] = {members[0], members[1], members[2], members[3]};
            group->table.fill([&](Index k, int piece) { return term_in(values, js[k], piece); });
        }
        return doubts.any();
    }

    static HCVM_INLINE void find_places(Group& group) {
        for (Index byte = 0; byte < 2 * block_size; byte += byte_lanes) {
            Bits places{};
            for (Index k = 0; k < group_size; k += 2) {
                places |= Bits(SignedBytes(load(group.signs[k / 2] + byte)) < 0) & member_bits(k);
            }
            store(group.signs[0] + byte, places | swap_lanes<1>(places));
        }
    }

    /// What the members k and k + 1 add to a place, laid out as `pack_signs` is.
    static HCVM_INLINE Bits member_bits(Index k) {
        return (Bits{} + (0x0101010101010101U * width << k)) << Bits(lane_numbers() & 1);
    }

    /// A piece of a particle's value, repeated to fill a vector.
    static HCVM_INLINE Bits term_in(const Columns<std::int64_t>& values, std::size_t j, int piece) {
        if (piece == 1) return Bits(splat(values.axis[2][j]));
        const Ints planar = blend<0b1010>(splat(values.axis[0][j]), splat(values.axis[1][j]));
        if (Entry<width>::piece_width == 2) return Bits(planar);
        return Bits(blend<0b1100>(planar, splat(values.axis[2][j])));
    }

    alignas(32) std::int64_t totals_[block_size * width];
    Floats x_[block_size / float_lanes][Dim];
    Group groups_[most_candidates / group_size];
};

}  // namespace hcvm::HCVM_ISA

#endif
