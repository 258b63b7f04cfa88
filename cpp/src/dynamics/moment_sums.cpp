#include "dynamics/moment_sums.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "dynamics/validation.hpp"
#include "support/buffer.hpp"
#include "support/parallel.hpp"

namespace hcvm {
namespace {

double power_of_two(int exponent) {
    const std::uint64_t bits = static_cast<std::uint64_t>(exponent + 1023) << 52;
    double power = 0.0;
    std::memcpy(&power, &bits, sizeof power);
    return power;
}

/// The power of two that brings `bound` just below 2^bits, as far as a double allows.
double scale_for(double bound, int bits) {
    std::uint64_t pattern = 0;
    std::memcpy(&pattern, &bound, sizeof pattern);
    const int above = static_cast<int>(pattern >> 52 & 0x7FF) - 1022;
    return power_of_two(std::min(bits - above, 1023));
}

constexpr Index task_size = 4 * chunk_size;

void include(FixedSum& sum, const FixedSum& term) {
    sum.high += term.high;
    sum.low += term.low;
}

void include(FirstMoments& sum, const FirstMoments& term, int dim) {
    for (int axis = 0; axis < dim; ++axis) {
        sum.bounds.low[axis] = std::min(sum.bounds.low[axis], term.bounds.low[axis]);
        sum.bounds.high[axis] = std::max(sum.bounds.high[axis], term.bounds.high[axis]);
        include(sum.position[axis], term.position[axis]);
        include(sum.velocity[axis], term.velocity[axis]);
    }
    sum.fastest = std::max(sum.fastest, term.fastest);
    include(sum.speed, term.speed);
}

}  // namespace

MomentSums::MomentSums(Index n, int dim, Isa isa)
    : n_(n),
      dim_(dim),
      bits_(std::min(50, 30 + __builtin_clz(n))),
      bounds_(HCVM_FOR_ISA(isa, sort_kernels)(dim).bounds),
      kernels_(HCVM_FOR_ISA(isa, moment_kernels)(dim)) {
    scales_.digit = power_of_two(bits_);
}

void MomentSums::start(int threads) {
    constexpr double far = std::numeric_limits<double>::infinity();
    Partial empty{};
    empty.first.bounds = {{far, far, far}, {-far, -far, -far}};
    partials_.assign(threads, empty);
}

void MomentSums::add(const Columns<double>& positions, const Columns<double>& velocities,
                     Index count, int thread) {
    include(partials_[thread].first, kernels_.first(positions, velocities, count, scales_), dim_);
}

FirstMoments MomentSums::first_total() const {
    FirstMoments total = partials_[0].first;
    for (std::size_t i = 1; i < partials_.size(); ++i) include(total, partials_[i].first, dim_);
    return total;
}

/// Returns whether they differ from the earlier ones.
bool MomentSums::adopt_scales(const FirstMoments& moments) {
    bool changed = false;
    const auto adopt = [&](double& scale, double bound) {
        const double right = scale_for(bound, bits_);
        changed |= scale != right;
        scale = right;
    };
    adopt(scales_.velocity, 2 * moments.fastest);
    for (int axis = 0; axis < dim_; ++axis) {
        adopt(scales_.position[axis],
              std::max(-moments.bounds.low[axis], moments.bounds.high[axis]));
    }
    return changed;
}

double MomentSums::value_of(const FixedSum& sum) const {
    return static_cast<double>(static_cast<std::int64_t>(sum.high)) +
           static_cast<double>(static_cast<std::int64_t>(sum.low)) * power_of_two(-bits_);
}

/// Of the distances from `center`, whose components are within `bound`. The sum is divided first.
template <class ForEachChunk>
double MomentSums::root_sum_of_squares(const double* center, double bound, double divisor,
                                       const ForEachChunk& for_each_chunk) {
    if (bound == 0) return 0.0;
    scales_.spread = scale_for(2 * bound, bits_ / 2);
    for_each_chunk([&](const auto& x, const auto& /*v*/, Index count, int thread) {
        include(partials_[thread].second, kernels_.second(x, count, center, scales_));
    });
    FixedSum total{};
    for (const Partial& partial : partials_) include(total, partial.second);
    return std::sqrt(value_of(total) / divisor) / scales_.spread;
}

/// `for_each_chunk(use)` calls `use(positions, velocities, count, thread)` on each chunk.
template <class ForEachChunk>
Observables MomentSums::finish(int threads, bool started, const Shift& shift,
                               const ForEachChunk& for_each_chunk) {
    const auto first_pass = [&] {
        start(threads);
        for_each_chunk([&](const auto&... chunk) { add(chunk...); });
        return first_total();
    };
    FirstMoments total = started ? first_total() : first_pass();
    if (adopt_scales(total)) total = first_pass();

    const Bounds& bounds = total.bounds;
    Observables result;
    double momentum_squared = 0.0;
    double spread = 0.0;
    for (int axis = 0; axis < dim_; ++axis) {
        const double momentum = value_of(total.velocity[axis]);
        momentum_squared += momentum * momentum;
        result.mean_velocity[axis] = momentum / n_ / scales_.velocity;
        // Rounding must not move the centre of a site off the site.
        const double center = value_of(total.position[axis]) / n_ / scales_.position[axis];
        result.center_of_mass[axis] = std::clamp(center, bounds.low[axis], bounds.high[axis]);
        spread = std::max(spread, bounds.high[axis] - bounds.low[axis]);
    }
    const double speeds = value_of(total.speed);
    result.polarization = speeds > 0 ? std::min(std::sqrt(momentum_squared) / speeds, 1.0) : 0.0;
    if (shift) {
        for (int axis = 0; axis < dim_; ++axis) result.center_of_mass[axis] += (*shift)[axis];
        result.gyration_radius = std::numeric_limits<double>::quiet_NaN();
    } else {
        result.gyration_radius =
            root_sum_of_squares(result.center_of_mass.data(), spread, n_, for_each_chunk);
    }
    return result;
}

Observables MomentSums::observe(const Particles& particles, const Images& images, int threads,
                                bool started) {
    const Shift shift = images.box().is_open() ? Shift() : images.mean_shift();
    return finish(threads, started, shift, [&](auto use) {
        parallel_chunks(threads, n_, task_size, [&](Index begin, Index end, int thread) {
            use(shifted(particles.positions, begin, dim_),
                shifted(particles.velocities, begin, dim_), end - begin, thread);
        });
    });
}

Observables MomentSums::observe(const StateView& state) {
    const Shift shift = on_axes(state.box, dim_).is_open() ? Shift() : mean_shift(state);
    return finish(1, false, shift, [&](auto use) {
        ChunkVectors x{};
        ChunkVectors v{};
        parallel_chunks(1, n_, chunk_size, [&](std::size_t begin, std::size_t end, int thread) {
            to_columns(state.positions + begin * dim_, end - begin, dim_, x.columns());
            to_columns(state.velocities + begin * dim_, end - begin, dim_, v.columns());
            use(x.columns(), v.columns(), static_cast<Index>(end - begin), thread);
        });
    });
}

double MomentSums::norm(const Columns<double>& vectors, int threads) {
    const auto for_each_chunk = [&](auto use) {
        parallel_chunks(threads, n_, task_size, [&](Index begin, Index end, int thread) {
            const Columns<double> some = shifted(vectors, begin, dim_);
            use(some, some, end - begin, thread);
        });
    };
    start(threads);
    for_each_chunk([&](const auto& some, const auto& /*same*/, Index count, int thread) {
        const Bounds bounds = bounds_(some, 0, count);
        double& largest = partials_[thread].first.fastest;
        for (int axis = 0; axis < dim_; ++axis) {
            largest = std::max({largest, -bounds.low[axis], bounds.high[axis]});
        }
    });
    const double origin[3] = {};
    return root_sum_of_squares(origin, first_total().fastest, 1, for_each_chunk);
}

Observables observe(const StateView& state) {
    validate(state);
    return MomentSums(static_cast<Index>(state.n), state.dim, active_isa()).observe(state);
}

}  // namespace hcvm
