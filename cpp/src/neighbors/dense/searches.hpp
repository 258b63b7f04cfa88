#pragma once

// Finds, for each candidate near a block, its neighbours among the block's particles.
// For kernels only.
//
// Several searches go through each stage together. A stage then never waits for the results of
// the one before it, and the lengths of its loops are known early.

#include "neighbors/sums/entries.hpp"
#include "neighbors/sums/faces.hpp"

namespace hcvm::HCVM_ISA {

/// A bit for each particle of a block.
using BlockBits = std::uint16_t;

/// Which particles of a pair take in the other.
enum class Direction {
    both_and_within,  ///< As `both`, and the first 16 candidates are the block's own.
    both,
    block_only,
};

/// The search from a block, or from an image of it.
template <int Dim>
struct Search {
    /// The rough positions. Those that are no members lie far from all.
    Floats x[Dim][block_size / float_lanes];
    float low[Dim];
    float high[Dim];
    float error;
    Index first;
    Index count;  ///< Of the block's particles.
    unsigned members;
    Direction direction;
    Index queue_begin;  ///< After the block's own particles.
    Index queue_end;
    Index list_end;
    double shift[Dim];
};

template <int Dim>
class Searches {
public:
    static constexpr Index most_searches = 16;
    static constexpr Index most_queued = 2048 / float_lanes;
    static constexpr Index most_candidates = most_queued * float_lanes;

    explicit Searches(const Cells& cells) : cells_(cells) {}

    HCVM_INLINE bool full() const {
        return count_ == most_searches || queued_ > most_queued - parts;
    }

    /// Starts a search from the `count` particles from `first` on.
    HCVM_INLINE const Search<Dim>& start(Index first, Index count, Direction direction) {
        Search<Dim>& search = start(first, count, (1U << count) - 1, direction);
        Floats x[Dim][parts];
        for (int axis = 0; axis < Dim; ++axis) {
            search.shift[axis] = 0;
            for (Index part = 0; part < parts; ++part) {
                x[axis][part] = load(cells_.rough.axis[axis] + first + part * float_lanes);
            }
        }
        if (count == block_size) {
            locate<true>(search, x, 0);
        } else {
            locate<false>(search, x, 0);
        }
        if (direction == Direction::both_and_within) {
            for (Index part = 0; part < parts; ++part) {
                queue_firsts_[queued_ + part] = first + part * float_lanes;
                queue_bits_[queued_ + part] = all_float_lanes;
            }
            queued_ += parts;
        }
        search.queue_begin = queued_;
        return search;
    }

    HCVM_INLINE void start(Index first, const BlockImage& image) {
        Search<Dim>& search = start(first, block_size, image.members, Direction::block_only);
        Floats x[Dim][parts];
        for (int axis = 0; axis < Dim; ++axis) {
            search.shift[axis] = image.shift[axis];
            const double* exact = cells_.positions.axis[axis] + first;
            for (Index part = 0; part < parts; ++part, exact += float_lanes) {
                x[axis][part] =
                    image.shift[axis] == 0
                        ? load(cells_.rough.axis[axis] + first + part * float_lanes)
                        : to_rough(rough_image(cells_, image, axis, load(exact)),
                                   rough_image(cells_, image, axis, load(exact + lanes)));
            }
        }
        locate<false>(search, x, cells_.shift_rounding);
        search.queue_begin = queued_;
    }

    /// Gives the last search the particles [begin, end). Where they find no room, it calls
    /// `finish()`, and goes on with a copy of the search.
    template <class Finish>
    HCVM_INLINE void add_particles(Index begin, Index end, const Finish& finish) {
        for (; begin < end; begin += longest_piece) {
            if (queued_ > most_queued - longest_piece / float_lanes) go_on(finish);
            queued_ =
                enqueue(queued_, begin, end - begin < longest_piece ? end : begin + longest_piece);
        }
    }

    /// The same for several rows.
    template <int Count, class Finish>
    HCVM_INLINE void add_rows(const Index* begins, const Index* ends, const Finish& finish) {
        Index lengths = 0;
        for (int row = 0; row < Count; ++row) lengths |= ends[row] - begins[row];
        if (lengths >= longest_piece ||
            queued_ > most_queued - Count * longest_piece / float_lanes) {
#pragma GCC unroll 1
            for (int row = 0; row < Count; ++row) add_particles(begins[row], ends[row], finish);
            return;
        }
        std::size_t queued = queued_;
        for (int row = 0; row < Count; ++row) queued = enqueue(queued, begins[row], ends[row]);
        queued_ = queued;
    }

    /// Calls `take(search, candidates, bits, count)` for each search, and forgets them.
    template <class Take>
    HCVM_INLINE void finish(const Take& take) {
        if (count_ == 0) return;
        searches_[count_ - 1].queue_end = queued_;
        list_candidates();
        test_candidates();
        Index begin = 0;
        for (Index k = 0; k < count_; ++k) {
            const Search<Dim>& search = searches_[k];
            take(search, list_ + begin, bits_ + begin, search.list_end - begin);
            begin = search.list_end;
        }
        count_ = queued_ = 0;
    }

private:
    static constexpr Index parts = block_size / float_lanes;
    /// One doubt has this many candidates looked at again.
    static constexpr Index batch = 128;

    static constexpr Index longest_piece = 2 * float_lanes * float_lanes;

    /// Particles wait as whole vectors in a queue, so that no branch depends on a row's length.
    HCVM_INLINE std::size_t enqueue(std::size_t place, Index begin, Index end) {
        for (Index i = 0; i < longest_piece / float_lanes; i += float_lanes) {
            const FloatBits offsets = (float_lane_numbers() + i) * float_lanes;
            store(queue_firsts_ + place + i, offsets + begin);
            store(queue_bits_ + place + i, (FloatBits{} + all_float_lanes));
        }
        const Index vectors = (end - begin) / float_lanes;
        const Index rest = (end - begin) % float_lanes;
        queue_bits_[place + vectors] = (1U << rest) - 1;
        return place + (end - begin + float_lanes - 1) / float_lanes;
    }

    HCVM_INLINE Search<Dim>& start(Index first, Index count, unsigned members,
                                   Direction direction) {
        if (count_ > 0) searches_[count_ - 1].queue_end = queued_;
        Search<Dim>& search = searches_[count_++];
        search.first = first;
        search.count = count;
        search.members = members;
        search.direction = direction;
        return search;
    }

    template <class Finish>
    __attribute__((noinline)) void go_on(const Finish& finish) {
        const Index last = count_ - 1;
        finish();
        if (last > 0) searches_[0] = searches_[last];
        if (searches_[0].direction == Direction::both_and_within) {
            searches_[0].direction = Direction::both;
        }
        searches_[0].queue_begin = 0;
        count_ = 1;
    }

    /// Sets the rough positions of a search, their bounds and their error.
    template <bool AllMembers>
    static HCVM_INLINE void locate(Search<Dim>& search, const Floats (&x)[Dim][parts],
                                   float rounding) {
        // Moves the particles that are no members far away.
        Floats away[parts] = {};
        for (Index part = 0; !AllMembers && part < parts; ++part) {
            const FloatBits bit = (FloatBits{} + 1) << (float_lane_numbers() + part * float_lanes);
            away[part] = Floats(((bit & search.members) == 0) & FloatInts(splat(beyond_any_rough)));
        }
        Floats size{};
        for (int axis = 0; axis < Dim; ++axis) {
            Floats low{};
            Floats high{};
            for (Index part = 0; part < parts; ++part) {
                const Floats above = AllMembers ? x[axis][part] : x[axis][part] + away[part];
                const Floats below = AllMembers ? x[axis][part] : x[axis][part] - away[part];
                search.x[axis][part] = axis == 0 ? below : x[axis][part];
                low = part == 0 ? above : min(low, above);
                high = part == 0 ? below : max(high, below);
            }
            const Floats ends = least_of_each(low, -high);
            search.low[axis] = ends[0];
            search.high[axis] = -ends[float_lanes / 2];
            size = axis == 0 ? ends : min(size, ends);
        }
        search.error = rough_error(
            rounding - (size[0] < size[float_lanes / 2] ? size[0] : size[float_lanes / 2]));
    }

    /// The least lane of `a` in the lower half, and that of `b` in the upper.
    static HCVM_INLINE Floats least_of_each(Floats a, Floats b) {
#if defined(__AVX2__)
        Floats least = min(_mm256_blend_ps(a, b, 0xF0), _mm256_permute2f128_ps(a, b, 0x21));
        least = min(least, _mm256_permute_ps(least, 0x4E));
        return min(least, _mm256_permute_ps(least, 0xB1));
#else
        const Floats least =
            min(Floats(shuffle<0, 2>(Bits(a), Bits(b))), Floats(shuffle<1, 3>(Bits(a), Bits(b))));
        return min(least, Floats(shuffle<1, 0, 3, 2>(FloatBits(least), FloatBits{})));
#endif
    }

    /// Lists the queued particles that are near the bounds of their search.
    __attribute__((noinline)) void list_candidates() {
        const Columns<float> rough = cells_.rough;
        for (Index k = 0; k < count_; ++k) {
            const Search<Dim>& search = searches_[k];
            const Floats beyond = splat(-1 - search.error);
            Floats low[Dim];
            Floats high[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                low[axis] = splat(search.low[axis]);
                high[axis] = splat(search.high[axis]);
            }
            const std::size_t end = search.queue_end;
            for (std::size_t entry = search.queue_begin; entry < end; ++entry) {
                const Index j = queue_firsts_[entry];
                Floats nearest = beyond;
                for (int axis = 0; axis < Dim; ++axis) {
                    const Floats x = load(rough.axis[axis] + j);
                    nearest = add_square(nearest, x - min(max(x, low[axis]), high[axis]));
                }
                queue_bits_[entry] &= negative_bits(nearest);
            }
        }
        Index* list = list_;
        Index* list_before[most_queued + 1];
        const std::size_t queued = queued_;
#pragma GCC unroll 2
        for (std::size_t entry = 0; entry < queued; ++entry) {
            list_before[entry] = list;
            list = append_float_lanes(list, queue_firsts_[entry], queue_bits_[entry]);
        }
        list_before[queued] = list;
        store(list, FloatBits{});
        for (Index k = 0; k < count_; ++k) {
            searches_[k].list_end = list_before[searches_[k].queue_end] - list_;
        }
    }

    __attribute__((noinline)) void test_candidates() {
        Index begin = 0;
        for (Index k = 0; k < count_; ++k) {
            const Search<Dim>& search = searches_[k];
            while (begin < search.list_end) {
                const Index end = search.list_end - begin < batch ? search.list_end : begin + batch;
                // Far from the origin, rough positions leave too many pairs in doubt.
                const bool rough_pays = search.error < 1e-3F;
                if (!rough_pays || test_roughly(search, begin, end)) {
                    test_exactly(search, begin, end, rough_pays);
                }
                begin = end;
            }
        }
    }

    /// Finds the sure neighbours of some candidates, and returns whether a pair is left in doubt.
    HCVM_INLINE bool test_roughly(const Search<Dim>& search, std::size_t begin, std::size_t end) {
        const Columns<float> rough = cells_.rough;
        const Floats within = splat(search.error - 1);
        Floats x[parts][Dim];
        for (Index part = 0; part < parts; ++part) {
            for (int axis = 0; axis < Dim; ++axis) x[part][axis] = search.x[axis][part];
        }
        SmallPositives doubts(2 * search.error);
        for (std::size_t k = begin; k < end; k += 2) {
            Floats over[2][parts];
            for (Index m = 0; m < 2; ++m) {
                const Index j = list_[k + m];
                for (Index part = 0; part < parts; ++part) {
                    over[m][part] = rough_excess(x[part], rough, j, within);
                    doubts.see(over[m][part]);
                }
            }
            store(bits_ + k, negative_bits_of_two(over));
        }
        return doubts.any();
    }

    /// The signs of two candidates against a block, the first in the low half.
    static HCVM_INLINE std::uint32_t negative_bits_of_two(const Floats (&over)[2][parts]) {
#if defined(__AVX2__)
        const __m256i in_order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
        const auto signs = __m256i(pack_signs(over[0], over[1]));
        return negative_byte_bits(SignedBytes(_mm256_permutevar8x32_epi32(signs, in_order)));
#else
        const auto bits = [](const Floats(&one)[parts]) {
            return negative_byte_bits(pack_signs({one[0], one[1]}, {one[2], one[3]}));
        };
        return bits(over[0]) | bits(over[1]) << block_size;
#endif
    }

    /// The test in double precision, of all candidates or only of those that were left in doubt.
    __attribute__((noinline)) void test_exactly(const Search<Dim>& search, Index begin, Index end,
                                                bool only_doubts) {
        const Columns<double> positions = cells_.positions;
        const Vec radius_squared = splat(cells_.radius_squared);
        for (Index k = begin; k < end; ++k) {
            const Index j = list_[k];
            if (only_doubts && !in_doubt(search, j)) continue;
            unsigned bits = 0;
            for (Index i = 0; i < block_size; i += lanes) {
                Vec gap[Dim];
                for (int axis = 0; axis < Dim; ++axis) {
                    const double* x = positions.axis[axis];
                    gap[axis] = load(x + search.first + i) - x[j] + search.shift[axis];
                }
                bits |= bits_of(less(dot(gap, gap), radius_squared)) << i;
            }
            bits_[k] = bits & search.members;
        }
    }

    HCVM_INLINE bool in_doubt(const Search<Dim>& search, Index j) const {
        SmallPositives doubts(2 * search.error);
        for (Index part = 0; part < parts; ++part) {
            Floats x[Dim];
            for (int axis = 0; axis < Dim; ++axis) x[axis] = search.x[axis][part];
            doubts.see(rough_excess(x, cells_.rough, j, splat(search.error - 1)));
        }
        return doubts.any();
    }

    const Cells& cells_;
    Index count_ = 0;
    Index queued_ = 0;
    Search<Dim> searches_[most_searches];
    Index queue_firsts_[most_queued];
    /// The lanes of each vector that are still candidates.
    unsigned queue_bits_[most_queued + 1];
    Index list_[most_candidates + 2 * block_size];
    BlockBits bits_[most_candidates + 2 * block_size];
};

}  // namespace hcvm::HCVM_ISA
