#pragma once

// Tests a list of candidates against a block of consecutive particles. For kernels only.

#include "neighbors/cells.hpp"
#include "neighbors/rough.hpp"
#include "neighbors/sums/subset_sums.hpp"

namespace hcvm::HCVM_ISA {

/// Where a block searches from: its own place, or that of an image.
struct BlockPlace {
    Columns<float> rough;  ///< From the block's first particle on.
    double shift[3];
};

template <int Dim>
class PairTests {
public:
    /// The vectors of a block.
    static constexpr int parts = block_size / lanes;
    /// The candidates that may be listed at once.
    static constexpr Index batch = 512;

    /// For the block at `first`, whose rough distances have this `error`.
    HCVM_INLINE PairTests(const Cells& cells, const Summands& summands, const BlockPlace& own,
                          Index first, float error)
        : cells_(cells), summands_(summands), own_(own), first_(first), error_(error) {
        for (auto& part : sums_) {
            for (Ints& sum : part) sum = Ints{};
        }
#ifndef __AVX512F__
        subsets_.start(own.rough);
#endif
    }

    /// Returns where to list a batch. `close_list` then takes its end.
    HCVM_INLINE Index* open_list() {
        if (listed_ > batch) test_listed();
        return list_ + listed_;
    }
    HCVM_INLINE void close_list(const Index* end) { listed_ = end - list_; }

    HCVM_INLINE void finish() { test_listed(); }

    /// The sums of one vector of the block, once finished.
    HCVM_INLINE void sums(int part, Ints (&sums)[Dim]) const {
        Ints rough[Dim] = {};
#ifndef __AVX512F__
        subsets_.totals(part * lanes, rough);
#endif
        for (int axis = 0; axis < Dim; ++axis) sums[axis] = rough[axis] + sums_[part][axis];
    }

private:
    /// A place with no value, roughly far from all.
    HCVM_INLINE Index nobody() const { return (cells_.n + block_size - 1) & -block_size; }

    /// Far from the origin, rough positions leave too many pairs in doubt.
    HCVM_INLINE bool rough_pays() const { return error_ < 1e-3F; }

#ifdef __AVX512F__
    void test_listed() {
        const bool rough = rough_pays();
        for (int part = 0; part < parts; part += 2) {
            if (rough) {
                test_roughly(part);
            } else {
                test_exactly<false>(part, list_, list_ + listed_);
            }
        }
        listed_ = 0;
    }

    /// Tests the listed particles against two parts of the block.
    HCVM_INLINE void test_roughly(int part) {
        constexpr Index group = 128;
        const Columns<float> rough = cells_.rough;
        const Columns<std::int64_t> values = summands_.values;
        const Floats within = splat(error_ - 1);
        Floats x[Dim];
        for (int axis = 0; axis < Dim; ++axis) x[axis] = load(own_.rough.axis[axis] + part * lanes);
        for (Index done = 0; done < listed_; done += group) {
            const Index* begin = list_ + done;
            const Index* end = list_ + (listed_ - done < group ? listed_ : done + group);
            Ints sums[2][Dim];
            copy_parts(sums_ + part, sums);
            SmallPositives doubts(2 * error_);
#pragma GCC unroll 2
            for (const Index* j = begin; j != end; ++j) {
                const Floats over = rough_excess(x, rough, *j, within);
                doubts.see(over);
                const MaskPair near = negative_masks(over);
                for (int axis = 0; axis < Dim; ++axis) {
                    const Ints term = splat(values.axis[axis][*j]);
                    sums[0][axis] = add_where(near.half[0], sums[0][axis], term);
                    sums[1][axis] = add_where(near.half[1], sums[1][axis], term);
                }
            }
            copy_parts(sums, sums_ + part);
            if (doubts.any()) test_exactly<true>(part, begin, end);
        }
    }
#else
    void test_listed() {
        // One doubt has its whole batch tested again, and the candidates of crowds lie close to R0.
        constexpr Index most = SubsetSums<Dim>::most_candidates;
        for (Index k = 0; k < group_size; ++k) list_[listed_ + k] = nobody();
        for (Index done = 0; done < listed_; done += most) {
            const Index* begin = list_ + done;
            const Index count = listed_ - done < most ? listed_ - done : most;
            if (!rough_pays()) {
                for (int part = 0; part < parts; part += 2)
                    test_exactly<false>(part, begin, begin + count);
            } else if (subsets_.add(cells_.rough, summands_.values, error_, begin, count)) {
                for (int part = 0; part < parts; part += 2)
                    test_exactly<true>(part, begin, begin + count);
            }
        }
        listed_ = 0;
    }

#endif

    /// The test in double precision, of all pairs or only of those that were left in doubt.
    template <bool OnlyDoubts>
    __attribute__((noinline)) void test_exactly(int part, const Index* begin, const Index* end) {
        const Columns<double> positions = cells_.positions;
        const Columns<std::int64_t> values = summands_.values;
        const Vec radius_squared = splat(cells_.radius_squared);
        const Index first = first_ + part * lanes;
        Floats rough_x[Dim];
        Vec x[2][Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            rough_x[axis] = load(own_.rough.axis[axis] + part * lanes);
            x[0][axis] = load(positions.axis[axis] + first);
            x[1][axis] = load(positions.axis[axis] + first + lanes);
        }
        Ints sums[2][Dim];
        copy_parts(sums_ + part, sums);
        for (const Index* j = begin; j != end; ++j) {
            MaskPair wanted{};
            if constexpr (OnlyDoubts) {
                const Floats over = rough_excess(rough_x, cells_.rough, *j, splat(error_ - 1));
                const unsigned doubts = negative_bits(over - 2 * error_) & ~negative_bits(over);
                if (doubts == 0) continue;
                wanted = masks_of(doubts);
            }
            for (int half = 0; half < 2; ++half) {
                Vec gap[Dim];
                for (int axis = 0; axis < Dim; ++axis) {
                    gap[axis] = x[half][axis] - positions.axis[axis][*j] + own_.shift[axis];
                }
                Mask near = less(dot(gap, gap), radius_squared);
                if constexpr (OnlyDoubts) near &= wanted.half[half];
                for (int axis = 0; axis < Dim; ++axis) {
                    sums[half][axis] =
                        add_where(near, sums[half][axis], splat(values.axis[axis][*j]));
                }
            }
        }
        copy_parts(sums, sums_ + part);
    }

    static HCVM_INLINE void copy_parts(const Ints (*from)[Dim], Ints (*to)[Dim]) {
        for (int axis = 0; axis < Dim; ++axis) {
            to[0][axis] = from[0][axis];
            to[1][axis] = from[1][axis];
        }
    }

    const Cells& cells_;
    const Summands& summands_;
    const BlockPlace& own_;
    const Index first_;
    const float error_;
    Index listed_ = 0;
    Ints sums_[parts][Dim];
    Index list_[2 * batch + block_size];
#ifndef __AVX512F__
    SubsetSums<Dim> subsets_;
#endif
};

}  // namespace hcvm::HCVM_ISA
