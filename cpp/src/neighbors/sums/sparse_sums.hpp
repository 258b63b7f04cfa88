#pragma once

// Neighbour sums where most particles have few. For kernels only.
//
// Rows are many R0 wide, so most neighbours share a row, and are close in the sorted order:
// comparing the particles with themselves shifted by 1, 2, 3... places finds each such pair once.
// Only a particle near a wall of its row also looks at a window of cells behind that wall.
// Both searches compare tags, a byte per axis. The few pairs that pass get the exact test.
//
// Lists are filled without branches. A store to the end of one holds up later loads on many
// machines (see key_sort.cpp), so the loops first load and test several entries, and then store.

#include "neighbors/cells.hpp"
#include "support/bytes.hpp"

namespace hcvm::HCVM_ISA {

template <int Dim>
class SparseSums {
public:
    SparseSums(const Cells& cells, const Summands& summands, Index begin, Index end,
               ChunkTotals& totals)
        : cells_(cells), summands_(summands), totals_(totals), begin_(begin), count_(end - begin) {}

    void write() {
        auto& sums = totals_.axis;
        const Columns<std::int64_t> values = summands_.values;
        const Index begin = begin_;
        const Index count = count_;
        for (Index i = 0; i < count; i += lanes) {
            for (int axis = 0; axis < Dim; ++axis) {
                store(sums[axis] + i, load(values.axis[axis] + begin + i));
            }
        }
        for (auto& sum : sums) sum[chunk_size] = 0;
        list_cut_windows();
        list_windows_behind_walls();
        search_own_rows();
        search_windows();
    }

private:
    static constexpr int walls = Dim == 2 ? 1 : 3;
    static constexpr Index shifts_per_look = 8;
    /// Each window may wrap round the last key, and a particle's own may be cut twice.
    static constexpr Index most_windows = (2 * walls + 2) * chunk_size;
    static constexpr Index most_hits = 2 * chunk_size;
    static constexpr Index most_pairs = 2 * chunk_size;

    /// The sorted particles [first, last), which one particle must look at.
    struct Window {
        Index particle;
        Index first;
        Index last;
    };

    /// Likely neighbours: the candidates from `first` on that have a bit. After a shift, the
    /// particle goes up with the bit too.
    struct Hit {
        std::uint32_t bits;
        Index particle;
        Index first;
    };

    /// Tells whether tags are within `most` of a centre's, round the circle of 256.
    class TagTest {
    public:
        explicit TagTest(Index most)
            : bias_(Bytes{} + static_cast<std::uint8_t>(128 - most)),
              limit_(Bytes{} + static_cast<std::uint8_t>(129 + 2 * most)) {}

        /// What `near` takes: the origins put the lowest tag that passes at -128.
        HCVM_INLINE Bytes origin(Bytes centre) const { return centre + bias_; }

        HCVM_INLINE SignedBytes near(const Columns<std::uint8_t>& tags, Index first,
                                     const Bytes (&origins)[Dim]) const {
            auto gap = SignedBytes(load(tags.axis[1] + first) - origins[1]);
            if constexpr (Dim == 3) {
                const auto other = SignedBytes(load(tags.axis[2] + first) - origins[2]);
                gap = gap > other ? gap : other;
            }
            return gap < SignedBytes(limit_);
        }

    private:
        Bytes bias_;
        Bytes limit_;
    };

    HCVM_INLINE void search_own_rows() {
        const Columns<std::uint8_t> tags = cells_.tags;
        const Index reach = cells_.grid.reach;
        const TagTest across(cells_.grid.tag_reach);
        const auto key_limit = SignedBytes(Bytes{} + static_cast<std::uint8_t>(129 + reach));
        const Index end = begin_ + count_;
        Hit* hit = hits_;
        for (Index first = begin_; first < end; first += byte_lanes) {
            const std::uint32_t used = first_byte_bits(end - first);
            const Index last = (end - first < byte_lanes ? end : first + byte_lanes) - 1;
            const Index beyond = cells_.keys[last] + reach + 1;
            const Index stop = beyond < cells_.grid.cells ? cells_.starts[beyond] : cells_.n;
            Bytes origins[Dim] = {load(tags.axis[0] + first) + 128};
            for (int axis = 1; axis < Dim; ++axis) {
                origins[axis] = across.origin(load(tags.axis[axis] + first));
            }
            for (Index j = first + 1;;) {
                SignedBytes in_reach;
                std::uint32_t bits[shifts_per_look];
                for (Index shift = 0; shift < shifts_per_look; ++shift) {
                    in_reach = SignedBytes(load(tags.axis[0] + j + shift) - origins[0]) < key_limit;
                    bits[shift] =
                        negative_byte_bits(in_reach & across.near(tags, j + shift, origins)) & used;
                }
                for (const std::uint32_t some : bits) {
                    *hit = {some, first, j++};
                    hit += some != 0 ? 1 : 0;
                }
                if (hit > hits_ + most_hits - shifts_per_look) hit = add_hits<true>(hit);
                // Keys ascend, so what is out of reach stays so.
                if ((negative_byte_bits(in_reach) & used) == 0 || j >= stop) break;
            }
        }
        add_hits<true>(hit);
    }

    /// The parts of a particle's own window that the shifts cannot reach: those before the chunk,
    /// and those that wrap round the last key.
    HCVM_INLINE void list_cut_windows() {
        const Index* starts = cells_.starts;
        const Index* keys = cells_.keys;
        const Index reach = cells_.grid.reach;
        const Index cells = cells_.grid.cells;
        const Index end = begin_ + count_;
        Window* window = windows_;
        if (begin_ > 0) {
            const Index last_key = keys[begin_ - 1] + reach;
            for (Index i = begin_; i < end && keys[i] <= last_key; ++i) {
                *window++ = {i, starts[keys[i] < reach ? 0 : keys[i] - reach], begin_};
            }
        }
        for (Index i = begin_; i < end && keys[i] < reach; ++i) {
            *window++ = {i, starts[keys[i] + cells - reach], cells_.n};
        }
        for (Index i = end; i > begin_ && keys[i - 1] + reach >= cells; --i) {
            *window++ = {i - 1, 0, starts[keys[i - 1] + reach + 1 - cells]};
        }
        window_count_ = window - windows_;
    }

    HCVM_INLINE void list_windows_behind_walls() {
        const Columns<std::uint8_t> tags = cells_.tags;
        const auto reach = static_cast<std::uint8_t>(cells_.grid.tag_reach);
        // A wall lies between the tags 255 and 0.
        const Bytes bias = Bytes{} + static_cast<std::uint8_t>(128 + reach);
        const auto limit = SignedBytes(bias + reach);
        std::uint8_t near[walls][chunk_size + byte_lanes];
        std::uint8_t* ends[walls];
        for (int wall = 0; wall < walls; ++wall) ends[wall] = near[wall];
        const Index begin = begin_;
        const Index count = count_;
        for (Index i = 0; i < count; i += byte_lanes) {
            std::uint32_t bits[walls];
            for (int axis = 1; axis < Dim; ++axis) {
                const auto tag = SignedBytes(load(tags.axis[axis] + begin + i) + bias);
                bits[axis - 1] = negative_byte_bits(tag < limit) & first_byte_bits(count - i);
            }
            if constexpr (Dim == 3) bits[2] = bits[0] & bits[1];
            for (int wall = 0; wall < walls; ++wall) {
                ends[wall] = append_byte_lanes(ends[wall], i, bits[wall]);
            }
        }
        list_windows<true, false>(near[0], ends[0]);
        if constexpr (Dim == 3) {
            list_windows<false, true>(near[1], ends[1]);
            list_windows<true, true>(near[2], ends[2]);
        }
    }

    /// Lists for some particles the row behind their nearer wall on one axis, or on both.
    template <bool Second, bool Third>
    HCVM_INLINE void list_windows(const std::uint8_t* particle, const std::uint8_t* end) {
        const Columns<std::uint8_t> tags = cells_.tags;
        const Index* starts = cells_.starts;
        const Index* keys = cells_.keys;
        const Index strides[3] = {0, cells_.grid.stride[1], cells_.grid.stride[2]};
        const Index cells = cells_.grid.cells;
        const Index width = 2 * cells_.grid.reach + 1;
        const Index back = width / 2 + (Second ? strides[1] : 0) + (Third ? strides[2] : 0);
        const Index begin = begin_;
        Window* window = windows_ + window_count_;
        for (; particle != end; ++particle) {
            const Index i = begin + *particle;
            Index key = keys[i] - back;
            if (Second) key += (tags.axis[1][i] >> 7) * 2 * strides[1];
            if (Third) key += (tags.axis[2][i] >> 7) * 2 * strides[2];
            key &= cells - 1;
            if (__builtin_expect(key + width > cells, 0)) {
                *window++ = {i, starts[key], cells_.n};
                *window++ = {i, 0, starts[key + width - cells]};
            } else {
                const Index first = starts[key];
                *window++ = {i, first, starts[key + width]};
                for (int axis = 1; axis < Dim; ++axis)
                    __builtin_prefetch(tags.axis[axis] + first + 16);
            }
        }
        window_count_ = window - windows_;
    }

    HCVM_INLINE void search_windows() {
        const Columns<std::uint8_t> tags = cells_.tags;
        const TagTest across(cells_.grid.tag_reach);
        Hit* hit = hits_;
        // Each round takes one vector of every window, so that no branch depends on their lengths.
        for (Index count = window_count_; count > 0;) {
            std::uint32_t bits[most_windows];
            for (Index entry = 0; entry < count; ++entry) {
                const auto [i, first, last] = windows_[entry];
                Bytes origins[Dim];
                for (int axis = 1; axis < Dim; ++axis) {
                    origins[axis] = across.origin(Bytes{} + tags.axis[axis][i]);
                }
                bits[entry] = negative_byte_bits(across.near(tags, first, origins)) &
                              first_byte_bits(last - first);
            }
            Window* kept = windows_;
            for (Index entry = 0; entry < count; ++entry) {
                const auto [i, first, last] = windows_[entry];
                const std::uint32_t some = bits[entry];
                *kept = {i, first + byte_lanes, last};
                kept += last - first > byte_lanes ? 1 : 0;
                *hit = {some, i, first};
                hit += some != 0 ? 1 : 0;
                if (hit == hits_ + most_hits) hit = add_hits<false>(hit);
            }
            count = kept - windows_;
        }
        add_hits<false>(hit);
    }

    /// Tests the hits before `end` exactly, and returns the end of the emptied list.
    template <bool Shifted>
    __attribute__((noinline)) Hit* add_hits(const Hit* end) {
        Index count = 0;
        for (const Hit* hit = hits_; hit != end; ++hit) {
            if (count > most_pairs) count = add_pairs<Shifted>(count);
            count += list_pairs<Shifted>(*hit, count);
        }
        add_pairs<Shifted>(count);
        return hits_;
    }

    /// Writes a hit's pairs from `place` on, and returns their number.
    template <bool Shifted>
    HCVM_INLINE Index list_pairs(const Hit hit, Index place) {
        // A few are written whether or not they exist, which spares most hits a branch.
        constexpr int at_once = Shifted ? 4 : 2;
        const std::uint64_t base = std::uint64_t{hit.first} << 32 | hit.particle;
        std::uint64_t* pair = pairs_ + place;
        std::uint64_t bits = hit.bits;
        do {
            for (int k = 0; k < at_once; ++k, bits &= bits - 1) {
                const std::uint64_t bit = __builtin_ctzll(bits | sign_bit);
                *pair++ = base + bit * (Shifted ? 0x100000001 : 0x100000000);
            }
        } while (bits != 0);
        return __builtin_popcount(hit.bits);
    }

    /// Adds those of the first `count` pairs that are neighbours, and returns 0.
    template <bool Shifted>
    __attribute__((noinline)) Index add_pairs(Index count) {
        const Columns<double> positions = cells_.positions;
        const Columns<std::int64_t> values = summands_.values;
        const Vec radius_squared = splat(cells_.radius_squared);
        const Index* keys = cells_.keys;
        const Index reach = cells_.grid.reach;
        const Index begin = begin_;
        const Index n = cells_.n;
        auto& sums = totals_.axis;
        store(pairs_ + count, Bits{});
        std::uint8_t near[(most_pairs + byte_lanes) / lanes + 1];
        for (Index entry = 0; entry < count; entry += lanes) {
            Vec gap[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                Vec own{};
                Vec other{};
                for (int lane = 0; lane < lanes; ++lane) {
                    const std::uint64_t pair = pairs_[entry + lane];
                    own[lane] = positions.axis[axis][static_cast<Index>(pair)];
                    other[lane] = positions.axis[axis][pair >> 32];
                }
                gap[axis] = own - other;
            }
            near[entry / lanes] = bits_of(less(dot(gap, gap), radius_squared));
        }
        Index found[most_pairs + byte_lanes + lanes];
        Index* end = found;
        for (Index entry = 0; entry < count; entry += lanes) {
            end = append_lanes(end, entry, near[entry / lanes]);
        }
        while (end != found && end[-1] >= count) --end;
        for (const Index* entry = found; entry != end; ++entry) {
            const auto i = static_cast<Index>(pairs_[*entry]);
            const auto j = static_cast<Index>(pairs_[*entry] >> 32);
            // A neighbour whose tag only looks in reach belongs to a window.
            if (Shifted && (j >= n || keys[j] - keys[i] > reach)) continue;
            const Index place = j - begin < chunk_size ? j - begin : chunk_size;
            for (int axis = 0; axis < Dim; ++axis) {
                const std::int64_t own = values.axis[axis][i];
                sums[axis][i - begin] += values.axis[axis][j];
                if (Shifted) sums[axis][place] += own;
            }
        }
        return 0;
    }

    const Cells& cells_;
    const Summands& summands_;
    /// The place past the chunk takes what later chunks add for themselves.
    ChunkTotals& totals_;
    const Index begin_;
    const Index count_;
    Index window_count_ = 0;
    Hit hits_[most_hits];
    /// A particle in the low word, and a candidate in the high one.
    std::uint64_t pairs_[most_pairs + byte_lanes + lanes];
    Window windows_[most_windows];
};

}  // namespace hcvm::HCVM_ISA
