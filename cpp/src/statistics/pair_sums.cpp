// Sums over the pairs of one frame.

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "hcvm/statistics.hpp"
#include "statistics/kernels.hpp"
#include "statistics/ordered_tasks.hpp"

namespace hcvm::statistics {
namespace {

// Rows that visit a block of partners together, while it is in the cache.
constexpr std::size_t rows_per_tile = 16;

/// The first row of each task, and then the number of rows.
std::vector<std::size_t> split_rows(const Pairs& pairs, std::size_t pairs_per_task) {
    const auto n = static_cast<std::int64_t>(pairs.field.n);
    std::vector<std::size_t> starts{0};
    std::size_t load = 0;
    for (std::int64_t i = 0; i < n; ++i) {
        if (pairs.stops[i] < 0 || pairs.stops[i] > n) {
            throw std::invalid_argument("a stop lies outside the field");
        }
        load += std::max<std::int64_t>(pairs.stops[i] - i - 1, 0);
        const bool whole_tiles = (i + 1) % rows_per_tile == 0 || load >= 16 * pairs_per_task;
        if ((load >= pairs_per_task && whole_tiles) || i + 1 == n) {
            starts.push_back(i + 1);
            load = 0;
        }
    }
    return starts;
}

template <class Visit>
void visit_tile(const Kernels& kernels, const Pairs& pairs, std::size_t begin, std::size_t end,
                const Visit& visit) {
    Terms terms;
    const double* box = pairs.box.is_open() ? nullptr : pairs.box.length.data();
    const std::size_t last = *std::max_element(pairs.stops + begin, pairs.stops + end);
    for (std::size_t column = begin; column < last; column += block) {
        for (std::size_t i = begin; i < end; ++i) {
            const std::size_t first = std::max(column, i + 1);
            const std::size_t stop = std::min<std::size_t>(column + block, pairs.stops[i]);
            if (first >= stop) continue;
            kernels.pair_up(pairs.field, i, pairs.field, first, stop - first, box, terms);
            visit(terms);
        }
    }
}

/// Calls `add(kernels, terms, partial)` for all pairs, and `merge(partial)` in a fixed order.
template <class Add, class Merge>
void reduce_pairs(const Pairs& pairs, const Execution& execution, std::size_t width, const Add& add,
                  const Merge& merge) {
    validate(pairs.field);
    const Kernels& kernels = active_kernels();
    const auto starts = split_rows(pairs, std::max(terms_per_task, 16 * width));
    const auto compute = [&](std::size_t task, double* partial) {
        const std::size_t end = starts[task + 1];
        for (std::size_t row = starts[task]; row < end; row += rows_per_tile) {
            visit_tile(kernels, pairs, row, std::min(row + rows_per_tile, end),
                       [&](const Terms& terms) { add(kernels, terms, partial); });
        }
    };
    run_ordered(execution, starts.size() - 1, width, compute,
                [&](std::size_t /*task*/, const double* partial) { merge(partial); });
}

void require_scale(double largest) {
    if (!std::isnormal(largest * largest) || largest < 0) {
        throw std::invalid_argument("the largest distance must be between 1e-153 and 1e153");
    }
}

}  // namespace

double largest_distance(const Pairs& pairs, const Execution& execution) {
    double square = 0.0;
    reduce_pairs(
        pairs, execution, 1,
        [](const Kernels& kernels, const Terms& terms, double* partial) {
            *partial = std::max(*partial, kernels.largest_square(terms));
        },
        [&](const double* partial) { square = std::max(square, *partial); });
    return std::sqrt(square);
}

double sum_within(const Pairs& pairs, double distance, const Execution& execution) {
    double sum = 0.0;
    reduce_pairs(
        pairs, execution, 1,
        [&](const Kernels& kernels, const Terms& terms, double* partial) {
            *partial += kernels.sum_below(terms, distance * distance);
        },
        [&](const double* partial) { sum += *partial; });
    return sum;
}

std::vector<double> equal_histogram(const Pairs& pairs, double largest, std::size_t bins,
                                    const Execution& execution) {
    require_scale(largest);
    if (bins < 1 || bins > max_bins + (pairs.box.is_open() ? 0 : 1))
        throw std::invalid_argument("bins must be between 1 and 1e6");
    // A lattice has pairs exactly on the edges, and rounding must not choose their side.
    const double scale = static_cast<double>(bins) / largest * (1 + 1e-14);
    std::vector<double> histogram(2 * bins);
    reduce_pairs(
        pairs, execution, 2 * bins * bin_copies,
        [&](const Kernels& kernels, const Terms& terms, double* partial) {
            kernels.add_to_equal_bins(terms, scale, bins, partial);
        },
        [&](const double* partial) {
            for (std::size_t copy = 0; copy < bins * bin_copies; ++copy) {
                histogram[copy / bin_copies * 2] += partial[2 * copy];
                histogram[copy / bin_copies * 2 + 1] += partial[2 * copy + 1];
            }
        });
    return histogram;
}

std::vector<double> fine_histogram(const Pairs& pairs, double largest, const Execution& execution) {
    require_scale(largest);
    std::vector<double> histogram(fine_bins);
    reduce_pairs(
        pairs, execution, fine_bins,
        [&](const Kernels& kernels, const Terms& terms, double* partial) {
            kernels.add_to_fine_bins(terms, 1 / (largest * largest), partial);
        },
        [&](const double* partial) {
            for (std::size_t bin = 0; bin < fine_bins; ++bin) histogram[bin] += partial[bin];
        });
    return histogram;
}

std::vector<double> fine_histogram_distances() {
    constexpr int per_octave = 1 << fine_bits;
    std::vector<double> distances(fine_bins);
    for (int bin = 1; bin < fine_octaves * per_octave; ++bin) {
        const double mantissa = 1 + (bin % per_octave + 0.5) / per_octave;
        const int octave = bin / per_octave - fine_octaves;
        distances[bin] = std::sqrt(std::ldexp(mantissa, octave));
    }
    return distances;
}

}  // namespace hcvm::statistics
