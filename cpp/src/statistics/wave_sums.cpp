// Sums at one wavenumber.

#include <algorithm>

#include "hcvm/statistics.hpp"
#include "statistics/kernels.hpp"
#include "statistics/ordered_tasks.hpp"

namespace hcvm::statistics {
namespace {

std::size_t pieces(std::size_t total, std::size_t each) { return (total + each - 1) / each; }

}  // namespace

double radial_transform(int dim, double k, const double* distances, const double* weights,
                        std::size_t count) {
    const Kernels& kernels = active_kernels();
    double sum = 0.0;
    for (std::size_t first = 0; first < count; first += block) {
        Terms terms{};
        terms.count = std::min(block, count - first);
        for (std::size_t j = 0; j < terms.count; ++j) {
            terms.squares[j] = distances[first + j] * distances[first + j];
            terms.products[j] = weights[first + j];
        }
        sum += kernels.transform(terms, dim, k);
    }
    return sum;
}

std::vector<double> cross_sums(const Field& field, const double* others, std::size_t count,
                               double k, const Execution& execution) {
    validate(field);
    const Kernels& kernels = active_kernels();
    const std::size_t n = field.n;
    const std::size_t rows_per_task = pieces(terms_per_task, std::max<std::size_t>(n, 1));
    const std::size_t tasks_per_other = pieces(n, rows_per_task);
    std::vector<double> sums(count);
    const auto compute = [&](std::size_t task, double* partial) {
        const Field other{n, field.dim, others + task / tasks_per_other * 2 * field.dim * n};
        const std::size_t begin = task % tasks_per_other * rows_per_task;
        Terms terms;
        for (std::size_t first = 0; first < n; first += block) {
            for (std::size_t i = begin; i < std::min(begin + rows_per_task, n); ++i) {
                kernels.pair_up(field, i, other, first, std::min(block, n - first), nullptr, terms);
                *partial += kernels.transform(terms, field.dim, k);
            }
        }
    };
    run_ordered(
        execution, count * tasks_per_other, 1, compute,
        [&](std::size_t task, const double* partial) { sums[task / tasks_per_other] += *partial; });
    return sums;
}

std::vector<std::complex<double>> amplitudes(const Field& field, const double* wave_vectors,
                                             std::size_t count, const Execution& execution) {
    validate(field);
    const Kernels& kernels = active_kernels();
    const std::size_t dim = field.dim;
    const std::size_t particles_per_task = std::clamp<std::size_t>(field.n, 1, 2048);
    const std::size_t waves_per_task = std::min(count, terms_per_task / particles_per_task);
    const std::size_t groups = count == 0 ? 0 : pieces(count, waves_per_task);
    const auto waves_of = [&](std::size_t task) {
        const std::size_t first = task % groups * waves_per_task;
        return std::pair{first, std::min(waves_per_task, count - first)};
    };
    std::vector<std::complex<double>> sums(count * dim);
    const auto compute = [&](std::size_t task, double* partial) {
        const std::size_t first = task / groups * particles_per_task;
        const auto [first_wave, waves] = waves_of(task);
        for (std::size_t wave = 0; wave < waves; ++wave) {
            kernels.add_amplitudes(field, first, std::min(particles_per_task, field.n - first),
                                   wave_vectors + (first_wave + wave) * dim,
                                   partial + 2 * wave * dim);
        }
    };
    const auto merge = [&](std::size_t task, const double* partial) {
        const auto [first_wave, waves] = waves_of(task);
        for (std::size_t j = 0; j < waves * dim; ++j) {
            sums[first_wave * dim + j] += std::complex{partial[2 * j], partial[2 * j + 1]};
        }
    };
    run_ordered(execution, groups * pieces(field.n, particles_per_task), 2 * dim * waves_per_task,
                compute, merge);
    return sums;
}

}  // namespace hcvm::statistics
