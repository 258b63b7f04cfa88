#pragma once

#include <vector>

#include "neighbors/grid/key_sort.hpp"
#include "support/buffer.hpp"

namespace hcvm {

/// Sorts points along a Hilbert curve, so that those which follow each other lie close together.
///
/// It lays about one cell for each point over their bounds, and sorts the points of each crowded
/// cell again in the same way. So it follows the density over any range of scales.
class CurveSort {
public:
    CurveSort(const SortKernels& kernels, Index n, int dim);

    /// Writes the places of the points, in their order along the curve.
    void sort(const Columns<double>& points, Index* order, int threads);

    void release();

private:
    struct Stretch {
        Index begin;
        Index end;
    };

    /// One thread's memory.
    struct alignas(64) Worker {
        explicit Worker(const SortKernels& kernels) : sorter(kernels) {}
        KeySort sorter;
        Buffer<Index> keys;
        Buffer<Index> starts;
        Buffer<Index> order;
        ColumnBuffer<double> points;
        std::vector<Stretch> crowded;
    };

    int levels_for(Index count) const;
    bool sort_into_cells(const Columns<double>& points, Stretch stretch, Index* order,
                         Worker& worker, int threads) const;
    void refine(const Columns<double>& points, Stretch stretch, Index* order, Worker& worker,
                int threads) const;

    SortKernels kernels_;
    Index n_;
    int dim_;
    /// For each number of levels, the place along the curve of each cell of a grid with 2^levels
    /// cells a side, x fastest.
    std::vector<std::vector<Index>> curves_;
    std::vector<Worker> workers_;
};

}  // namespace hcvm
