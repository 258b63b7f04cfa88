#pragma once

#include <cstdint>
#include <vector>

#include "neighbors/grid/key_sort.hpp"
#include "support/buffer.hpp"

namespace hcvm {

/// The bounding box of the points [begin, end).
Bounds bounds_of(const SortKernels& kernels, int dim, const Columns<double>& points, Index begin,
                 Index end, int threads);

/// Subdivides crowded cells, and their crowded parts in turn, and puts the parts in the order of a
/// Hilbert curve. Any run of consecutive particles then has a small bounding box.
class Subdivision {
public:
    Subdivision(const SortKernels& kernels, int dim);

    /// The arrays of a cell list that has just been sorted.
    struct Sorted {
        Columns<double> source;  ///< The positions before the sort.
        Index* order;
        Index* keys;  ///< Overwritten.
    };

    /// Reorders `sorted.order` and `cells.positions` within each crowded cell.
    /// Returns how many particles lie on crowded sites.
    Index subdivide(const Cells& cells, const Sorted& sorted, int threads);

    void release() { places_.release(); }

private:
    struct Range {
        Index begin;
        Index end;
    };
    struct Worker {
        KeySort sorter;
        std::vector<Index> starts;
        std::vector<Range> pending;
        Index on_sites;
    };

    static std::vector<Range> crowded_cells(const Cells& cells, const Sorted& sorted, int threads);
    void split(const Cells& cells, const Sorted& sorted, Range range, int threads, Worker& worker,
               std::vector<Range>& crowded_parts);

    SortKernels kernels_;
    int dim_;
    std::vector<Worker> workers_;
    Buffer<Index> places_;
};

}  // namespace hcvm
