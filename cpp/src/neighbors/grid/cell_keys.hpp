#pragma once

// From positions to keys, in vectors. For kernels only.

#include "neighbors/cells.hpp"
#include "support/simd.hpp"

namespace hcvm::HCVM_ISA {

/// Positions along an axis of the grid, in cell widths. Monotonic, like every step from here to the
/// cell.
HCVM_INLINE Vec cell_coordinate(const CellGrid& grid, int axis, Vec x) {
    const Vec coordinate = (x - grid.origin[grid.along[axis]]) * grid.inverse_width[axis];
    return min(max(coordinate, splat(-largest_cell_coordinate)), splat(largest_cell_coordinate));
}

HCVM_INLINE Vec cell_coordinate(const CellGrid& grid, int axis, const Columns<double>& points,
                                std::size_t first) {
    return cell_coordinate(grid, axis, load(points.axis[grid.along[axis]] + first));
}

/// A coordinate in 256ths of a cell: the low byte is the place within the cell, and the 32 bits
/// above it are the cell's number. Cells are centred on whole coordinates.
HCVM_INLINE Bits fine_place(Vec coordinate) { return Bits(coordinate + (rounder / 256 + 0.5)); }

template <int Dim>
HCVM_INLINE Bits key_of_places(const CellGrid& grid, const Bits (&places)[Dim]) {
    Bits key = (places[0] >> 8) + grid.offset;
    for (int axis = 1; axis < Dim; ++axis) {
        key += multiply_low_words(places[axis] >> 8, Bits{} + grid.stride[axis]);
    }
    return key & (grid.cells - 1);
}

/// The keys of a vector of points, from `first` on.
template <int Dim>
HCVM_INLINE Bits keys_of_points(const CellGrid& grid, const Columns<double>& points,
                                std::size_t first) {
    Bits places[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        places[axis] = fine_place(cell_coordinate(grid, axis, points, first));
    }
    return key_of_places(grid, places);
}

}  // namespace hcvm::HCVM_ISA
