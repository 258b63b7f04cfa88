#pragma once

// The neighbour sums of one block of consecutive particles. For kernels only.
//
// Particles and nodes are first compared with the block's bounding box. What lies beyond R0 of all
// of it is dropped, what lies within R0 of all of it is added once for the whole block, and only
// the rest is tested pair by pair. The bounds of nodes use the operations of the pair test, and
// rounding is monotonic, so they never disagree with it.

#include "neighbors/cells.hpp"
#include "neighbors/rough.hpp"
#include "neighbors/sums/faces.hpp"
#include "neighbors/sums/pair_tests.hpp"

namespace hcvm::HCVM_ISA {

/// Consecutive nodes of one level.
struct NodeRange {
    Index begin;
    Index end;
};

template <int Dim>
class BlockSums {
public:
    /// The most that `add_siblings` takes at once: both ends of each row.
    static constexpr Index most_stretches = 2 * CellRows::most;

    /// For the block at `first`.
    HCVM_INLINE BlockSums(const Cells& cells, const Summands& summands, Index first)
        : cells_(cells),
          summands_(summands),
          first_(first),
          own_(in_place(cells, first)),
          error_(find_bounds()),
          tests_(cells, summands, own_, first, error_) {
        for (Ints& sum : whole_) sum = Ints{};
    }

    /// The sums are right for the members of `image`, of the block at `first`.
    HCVM_INLINE BlockSums(const Cells& cells, const Summands& summands, Index first,
                          const BlockImage& image)
        : cells_(cells),
          summands_(summands),
          first_(first),
          image_(&image),
          own_(shifted_by(image)),
          error_(find_bounds(image)),
          tests_(cells, summands, own_, first, error_) {
        for (Ints& sum : whole_) sum = Ints{};
    }

    /// Takes in the particles [begin, end).
    HCVM_INLINE void add_particles(Index begin, Index end) {
        // They wait as whole vectors in a queue, so that no branch depends on a row's length.
        constexpr Index stride = float_lanes * float_lanes;
        for (;; begin += stride) {
            const Index length = begin < end ? end - begin : 0;
            if (queued_ > most_queued - float_lanes) filter_queued();
            store(queue_firsts_ + queued_, float_lane_numbers() * float_lanes + begin);
            store(queue_ends_ + queued_, FloatBits{} + end);
            queued_ += ((length < stride ? length : stride) + float_lanes - 1) / float_lanes;
            if (length <= stride) return;
        }
    }

    HCVM_INLINE void add_rows(const CellRows& rows) {
        for (int row = 0; row < rows.count; ++row) add_particles(rows.begin[row], rows.end[row]);
    }

    /// Takes in some stretches of the nodes of a level. Each lies under one parent.
    void add_siblings(int level, const NodeRange* stretches, Index count) {
        Index cut[(most_stretches + 1) * node_children];
        add_nodes(level, cut, classify_children(level + 1, stretches, count, cut) - cut);
    }

    HCVM_INLINE void write(ChunkTotals& totals, Index place) {
        finish([&](int axis, Index i, Ints sums) { store(totals.axis[axis] + place + i, sums); });
    }

    /// Adds the sums of an image's members.
    HCVM_INLINE void add_to(ChunkTotals& totals, Index place) {
        finish([&](int axis, Index i, Ints sums) {
            std::uint64_t* total = totals.axis[axis] + place + i;
            store(total, add_where(mask_of(image_->members >> i), load_as<Ints>(total), sums));
        });
    }

private:
    static constexpr Index most_nodes = PairTests<Dim>::batch / block_size;
    static constexpr Index most_queued = PairTests<Dim>::batch / float_lanes;

    template <class Put>
    HCVM_INLINE void finish(const Put& put) {
        filter_queued();
        tests_.finish();
        Ints whole[Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            whole[axis] = cells_.method == Method::crowded ? lane_sum(whole_[axis]) : Ints{};
        }
        for (int part = 0; part < PairTests<Dim>::parts; ++part) {
            Ints tested[Dim];
            tests_.sums(part, tested);
            for (int axis = 0; axis < Dim; ++axis)
                put(axis, part * lanes, tested[axis] + whole[axis]);
        }
    }

    static HCVM_INLINE BlockPlace in_place(const Cells& cells, Index first) {
        BlockPlace place{};
        for (int axis = 0; axis < Dim; ++axis)
            place.rough.axis[axis] = cells.rough.axis[axis] + first;
        return place;
    }

    HCVM_INLINE BlockPlace shifted_by(const BlockImage& image) {
        BlockPlace place{};
        for (int axis = 0; axis < Dim; ++axis) {
            place.rough.axis[axis] = rough_image_[axis];
            place.shift[axis] = image.shift[axis];
            for (Index i = 0; i < block_size; i += lanes) {
                const Vec x = load(cells_.positions.axis[axis] + first_ + i);
                store_rough(rough_image_[axis] + i, rough_image(cells_, image, axis, x));
            }
        }
        return place;
    }

    HCVM_INLINE float find_bounds(const BlockImage& image) {
        Floats size{};
        for (int axis = 0; axis < Dim; ++axis) {
            float ends[lanes];
            const Vec exact = {image.bounds.low[axis], image.bounds.high[axis]};
            store_rough(ends, rough_image(cells_, image, axis, exact));
            low_[axis] = splat(ends[0]);
            high_[axis] = splat(ends[1]);
            size = max(size, max(-low_[axis], high_[axis]));
        }
        return rough_error(size[0] + cells_.shift_rounding);
    }

    /// Finds the block's rough bounds, and returns the error of rough distances from them.
    HCVM_INLINE float find_bounds() {
        Floats size{};
        for (int axis = 0; axis < Dim; ++axis) {
            const float* x = cells_.rough.axis[axis] + first_;
            Floats low = load(x);
            Floats high = low;
            for (Index i = float_lanes; i < block_size; i += float_lanes) {
                low = min(low, load(x + i));
                high = max(high, load(x + i));
            }
            low_[axis] = lane_min(low);
            high_[axis] = lane_max(high);
            size = max(size, max(-low_[axis], high_[axis]));
        }
        return rough_error(size[0]);
    }

    /// Lists the queued particles that are near the block's bounds.
    __attribute__((noinline)) void filter_queued() {
        const Columns<float> rough = cells_.rough;
        const Floats beyond = splat(-1 - error_);
        const Index count = queued_;
        Floats low[Dim];
        Floats high[Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            low[axis] = low_[axis];
            high[axis] = high_[axis];
        }
        unsigned near[most_queued];
        for (Index entry = 0; entry < count; ++entry) {
            const Index j = queue_firsts_[entry];
            Floats nearest = beyond;
            for (int axis = 0; axis < Dim; ++axis) {
                const Floats x = load(rough.axis[axis] + j);
                nearest = add_square(nearest, x - min(max(x, low[axis]), high[axis]));
            }
            near[entry] = negative_bits(nearest) & first_float_bits(queue_ends_[entry] - j);
        }
        Index* list_end = tests_.open_list();
        for (Index entry = 0; entry < count; ++entry) {
            list_end = append_float_lanes(list_end, queue_firsts_[entry], near[entry]);
        }
        tests_.close_list(list_end);
        queued_ = 0;
    }

    /// Takes in everything under `count` nodes of a level.
    void add_nodes(int level, const Index* nodes, Index count) {
        for (Index done = 0; done < count; done += most_nodes) {
            const Index some = count - done < most_nodes ? count - done : most_nodes;
            if (level == 1) {
                add_leaves(nodes + done, some);
            } else {
                Index cut[(most_nodes + 1) * node_children];
                add_nodes(level - 1, cut, classify_children(level, nodes + done, some, cut) - cut);
            }
        }
    }

    static HCVM_INLINE Index first_child(Index node) { return node * node_children; }
    static HCVM_INLINE Index first_child(NodeRange some) { return some.begin & -node_children; }

    /// R0 squared for each child from `child` on, and 0 for those that are left out.
    static HCVM_INLINE Vec reach(Index /*node*/, Index /*child*/, Vec radius_squared) {
        return radius_squared;
    }
    static HCVM_INLINE Vec reach(NodeRange some, Index child, Vec radius_squared) {
        const Ints children = lane_numbers() + child;
        const Ints wanted =
            (children >= std::int64_t{some.begin}) & (children < std::int64_t{some.end});
        return Vec(Ints(radius_squared) & wanted);
    }

    /// Adds the children that lie wholly inside, and lists those that R0 cuts. An entry is a node
    /// of `level`, or a stretch of its children.
    template <class Entry>
    HCVM_INLINE Index* classify_children(int level, const Entry* entries, Index count, Index* cut) {
        return image_ == nullptr ? classify<false>(level, entries, count, cut)
                                 : classify<true>(level, entries, count, cut);
    }

    template <bool Shifted, class Entry>
    HCVM_INLINE Index* classify(int level, const Entry* entries, Index count, Index* cut) {
        const Columns<double> lows = cells_.low;
        const Columns<double> highs = cells_.high;
        const Columns<std::int64_t> values = summands_.node_sums;
        const Vec radius_squared = splat(cells_.radius_squared);
        const Index offset = cells_.levels.first[level - 1];
        // The block is a leaf, and the leaves come first.
        const Index leaf = first_ / block_size;
        Vec own_low[Dim];
        Vec own_high[Dim];
        Ints whole[Dim];
        for (int axis = 0; axis < Dim; ++axis) {
            own_low[axis] = splat(Shifted ? image_->bounds.low[axis] : lows.axis[axis][leaf]);
            own_high[axis] = splat(Shifted ? image_->bounds.high[axis] : highs.axis[axis][leaf]);
            whole[axis] = whole_[axis];
        }
        for (Index entry = 0; entry < count; ++entry) {
            for (Index i = 0; i < node_children; i += lanes) {
                const Index child = first_child(entries[entry]) + i;
                const Vec limit = reach(entries[entry], child, radius_squared);
                Vec nearest[Dim];
                Vec farthest[Dim];
                for (int axis = 0; axis < Dim; ++axis) {
                    const Vec low = load(lows.axis[axis] + offset + child);
                    const Vec high = load(highs.axis[axis] + offset + child);
                    Vec least_gap = own_low[axis] - high;
                    Vec most_gap = own_high[axis] - low;
                    if constexpr (Shifted) {
                        least_gap += own_.shift[axis];
                        most_gap += own_.shift[axis];
                    }
                    nearest[axis] = max(max(-most_gap, least_gap), Vec{});
                    farthest[axis] = max(-least_gap, most_gap);
                }
                const Mask inside = less(dot(farthest, farthest), limit);
                const Mask near = less(dot(nearest, nearest), limit);
                for (int axis = 0; axis < Dim; ++axis) {
                    whole[axis] =
                        add_where(inside, whole[axis], load(values.axis[axis] + offset + child));
                }
                cut = append_lanes(cut, child, bits_of(near) & ~bits_of(inside));
            }
        }
        for (int axis = 0; axis < Dim; ++axis) whole_[axis] = whole[axis];
        return cut;
    }

    /// The same for the particles of leaves.
    HCVM_INLINE void add_leaves(const Index* leaves, Index count) {
        const Columns<float> rough = cells_.rough;
        const Columns<std::int64_t> values = summands_.values;
        const Floats beyond = splat(-1 - error_);
        const Floats within = splat(error_ - 1);
        Index* list_end = tests_.open_list();
        Ints whole[Dim];
        for (int axis = 0; axis < Dim; ++axis) whole[axis] = whole_[axis];
        for (Index entry = 0; entry < count; ++entry) {
            for (Index i = 0; i < block_size; i += float_lanes) {
                const Index j = leaves[entry] * block_size + i;
                Floats nearest = beyond;
                Floats farthest = within;
                for (int axis = 0; axis < Dim; ++axis) {
                    const Floats x = load(rough.axis[axis] + j);
                    const Floats above = x - high_[axis];
                    const Floats below = low_[axis] - x;
                    nearest = add_square(nearest, max(max(above, below), Floats{}));
                    farthest = add_square(farthest, min(above, below));
                }
                const MaskPair inside = negative_masks(farthest);
                for (int axis = 0; axis < Dim; ++axis) {
                    for (int half = 0; half < 2; ++half) {
                        const Ints terms = load(values.axis[axis] + j + half * lanes);
                        whole[axis] = add_where(inside.half[half], whole[axis], terms);
                    }
                }
                const unsigned cut = negative_bits(nearest) & ~negative_bits(farthest);
                list_end = append_float_lanes(list_end, j, cut);
            }
        }
        for (int axis = 0; axis < Dim; ++axis) whole_[axis] = whole[axis];
        tests_.close_list(list_end);
    }

    const Cells& cells_;
    const Summands& summands_;
    const Index first_;
    const BlockImage* const image_ = nullptr;
    float rough_image_[Dim][block_size];
    const BlockPlace own_;
    Index queued_ = 0;
    Floats low_[Dim];
    Floats high_[Dim];
    const float error_;
    Ints whole_[Dim];
    Index queue_firsts_[most_queued];
    Index queue_ends_[most_queued];
    PairTests<Dim> tests_;
};

}  // namespace hcvm::HCVM_ISA
