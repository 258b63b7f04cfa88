#pragma once

// Adds the neighbours across the faces of a periodic box to a chunk's sums. For kernels only.

#include "neighbors/sums/crowded_sums.hpp"
#include "neighbors/sums/faces.hpp"

namespace hcvm::HCVM_ISA {

/// For the sparse method, whose blocks are far larger than R0.
template <int Dim>
HCVM_INLINE void add_image_of_particle(const Cells& cells, const Summands& summands,
                                       const BlockImage& image, ChunkTotals& totals, Index place) {
    const Vec radius_squared = splat(cells.radius_squared);
    Ints sums[Dim] = {};
    for (int row = 0; row < image.rows.count; ++row) {
        const Index end = image.rows.end[row];
        for (Index j = image.rows.begin[row]; j < end; j += lanes) {
            Vec gap[Dim];
            for (int axis = 0; axis < Dim; ++axis) {
                gap[axis] = image.bounds.low[axis] - load(cells.positions.axis[axis] + j) +
                            image.shift[axis];
            }
            const Mask near = less(dot(gap, gap), radius_squared) & first_lanes(end - j);
            for (int axis = 0; axis < Dim; ++axis) {
                sums[axis] = add_where(near, sums[axis], load(summands.values.axis[axis] + j));
            }
        }
    }
    place += __builtin_ctz(image.members);
    for (int axis = 0; axis < Dim; ++axis) totals.axis[axis][place] += lane_sum(sums[axis])[0];
}

template <int Dim>
void add_across_faces(const Cells& cells, const Summands& summands, Index begin, Index end,
                      ChunkTotals& totals) {
    for (Index first = begin; first < end; first += block_size) {
        const Index count = end - first < block_size ? end - first : block_size;
        if (cells.method == Method::sparse) {
            for_each_image<Dim, true>(cells, first, count, [&](const BlockImage& image) {
                add_image_of_particle<Dim>(cells, summands, image, totals, first - begin);
            });
        } else if (cells.method == Method::crowded && first > begin &&
                   continues_a_site<Dim>(cells, first)) {
            repeat_last_total<Dim>(totals, first - begin);
        } else {
            for_each_image<Dim, false>(cells, first, count, [&](const BlockImage& image) {
                BlockSums<Dim> block(cells, summands, first, image);
                add_rows_or_nodes(cells, image.rows, block);
                block.add_to(totals, first - begin);
            });
        }
    }
}

}  // namespace hcvm::HCVM_ISA
