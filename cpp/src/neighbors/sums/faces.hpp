#pragma once

// Where to look for neighbours across the faces of a periodic box. For kernels only.
//
// Each method first sums as if space were open. A particle within R0 of a face then searches once
// more from each of its images: its position, shifted by the box's length on some axes. The box is
// at least 2 R0 long, so no pair is found twice.
//
// The test adds the shift to the gap, as (x_i - x_j) + shift. That gives the bits of the nearest
// image's distance L - |x_i - x_j|, and is monotonic, as the bounds of nodes need.

#include "neighbors/grid/cell_keys.hpp"
#include "neighbors/sums/rows.hpp"

namespace hcvm::HCVM_ISA {

/// Some of a block's particles, seen from across one face or several.
struct BlockImage {
    unsigned members;  ///< A bit for each of them.
    double shift[3];
    Bounds bounds;  ///< Of the members, not shifted.
    CellRows rows;  ///< Where their neighbours lie.
};

/// Calls `visit(image)` for the images of the block at `first`. If `Singly`, each has one member.
template <int Dim, bool Singly, class Visit>
class BlockImages {
public:
    HCVM_INLINE BlockImages(const Cells& cells, Index first, const Visit& visit)
        : cells_(cells), first_(first), visit_(visit) {}

    HCVM_INLINE void visit_all(Index count) {
        unsigned any = 0;
        for (int axis = 0; axis < Dim; ++axis) {
            const Vec inner = splat(cells_.box_length[axis] / 2 - cells_.face_depth[axis]);
            near_low_[axis] = near_high_[axis] = 0;
            for (Index i = 0; i < block_size; i += lanes) {
                const Vec x = load(cells_.positions.axis[axis] + first_ + i);
                near_low_[axis] |= bits_of(less(x, -inner)) << i;
                near_high_[axis] |= bits_of(less(inner, x)) << i;
            }
            any |= near_low_[axis] | near_high_[axis];
        }
        any &= (1U << count) - 1;
        if (any != 0) shift_from<0, false>(any);
    }

private:
    /// Members further apart than this many cells of a row search separately.
    static constexpr std::uint64_t longest_window = 48;

    template <int Axis, bool Shifted>
    HCVM_INLINE void shift_from(unsigned members) {
        if constexpr (Axis == Dim) {
            if constexpr (Shifted) search(members);
        } else {
            image_.shift[Axis] = 0;
            shift_from<Axis + 1, Shifted>(members);
            for (int side = 0; side < 2; ++side) {
                const unsigned near = members & (side == 0 ? near_low_ : near_high_)[Axis];
                if (near == 0) continue;
                image_.shift[Axis] = (side == 0 ? 1 : -1) * cells_.box_length[Axis];
                shift_from<Axis + 1, true>(near);
            }
        }
    }

    __attribute__((noinline)) void search(unsigned members) {
        while (members != 0) {
            unsigned some = Singly ? members & -members : members;
            while (!find_rows(some)) some = lower_half(some);
            visit_(image_);
            members &= ~some;
        }
    }

    /// Of two bits or more.
    static HCVM_INLINE unsigned lower_half(unsigned bits) {
        const int middle = (__builtin_ctz(bits) + 31 - __builtin_clz(bits)) / 2;
        return bits & ((2U << middle) - 1);
    }

    HCVM_INLINE void find_bounds(unsigned members) {
        for (int axis = 0; axis < Dim; ++axis) {
            const double* x = cells_.positions.axis[axis] + first_;
            const Vec one = splat(x[__builtin_ctz(members)]);
            Vec low = one;
            Vec high = one;
            if constexpr (!Singly) {
                for (Index i = 0; i < block_size; i += lanes) {
                    const Vec some = select(mask_of(members >> i), load(x + i), one);
                    low = min(low, some);
                    high = max(high, some);
                }
                low = lane_min(low);
                high = lane_max(high);
            }
            image_.bounds.low[axis] = low[0];
            image_.bounds.high[axis] = high[0];
        }
    }

    /// Completes the image, unless its members lie too far apart.
    HCVM_INLINE bool find_rows(unsigned members) {
        image_.members = members;
        find_bounds(members);
        if (cells_.method == Method::all_pairs) return take_all();
        const CellGrid& grid = cells_.grid;
        Index key = grid.offset;
        std::uint64_t counts[3] = {1, 1, 1};
        for (int grid_axis = 0; grid_axis < Dim; ++grid_axis) {
            const int axis = grid.along[grid_axis];
            const double shift = image_.shift[axis];
            const double reach = shift == 0 ? cells_.reach : cells_.face_depth[axis];
            const Vec face = splat(cells_.box_length[axis] / 2);
            const Vec ends = {image_.bounds.low[axis] + shift - reach,
                              image_.bounds.high[axis] + shift + reach};
            const Bits cell =
                fine_place(cell_coordinate(grid, grid_axis, min(max(ends, -face), face))) >> 8;
            key += static_cast<Index>(cell[0]) * grid.stride[grid_axis];
            counts[grid_axis] = cell[1] - cell[0] + 1;
        }
        if (counts[0] > longest_window || counts[1] > 3 || counts[2] > 3) {
            // For one particle, this takes a box so long that its rounding exceeds R0.
            return (members & (members - 1)) == 0 && take_all();
        }
        const std::int64_t from = key & (grid.cells - 1);
        find_rows_from(cells_, from, from + static_cast<std::int64_t>(counts[0]),
                       static_cast<int>(counts[1]), static_cast<int>(counts[2]), image_.rows);
        return true;
    }

    HCVM_INLINE bool take_all() {
        image_.rows.count = 1;
        image_.rows.begin[0] = 0;
        image_.rows.end[0] = cells_.n;
        return true;
    }

    const Cells& cells_;
    const Index first_;
    const Visit& visit_;
    unsigned near_low_[Dim];
    unsigned near_high_[Dim];
    BlockImage image_;
};

template <int Dim, bool Singly, class Visit>
HCVM_INLINE void for_each_image(const Cells& cells, Index first, Index count, const Visit& visit) {
    BlockImages<Dim, Singly, Visit>(cells, first, visit).visit_all(count);
}

/// The rough position of a coordinate's image.
HCVM_INLINE Vec rough_image(const Cells& cells, const BlockImage& image, int axis, Vec x) {
    return (x + image.shift[axis] - cells.grid.origin[axis]) * cells.inverse_radius;
}

}  // namespace hcvm::HCVM_ISA
