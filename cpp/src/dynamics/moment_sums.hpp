#pragma once

#include <array>
#include <optional>
#include <vector>

#include "dynamics/images.hpp"
#include "dynamics/kernels.hpp"
#include "hcvm/state.hpp"
#include "neighbors/kernels.hpp"

namespace hcvm {

/// Measures swarms of one size with sums in fixed point, whose bits do not depend on the particles'
/// order. The sums' scales follow from the swarm's bounds. They are guessed to be those of the last
/// swarm, which saves a pass, and a wrong guess is put right.
class MomentSums {
public:
    MomentSums(Index n, int dim, Isa isa);

    /// Makes the first pass by chunks, for a caller that has each in its cache anyway.
    void start(int threads);
    void add(const Columns<double>& positions, const Columns<double>& velocities, Index count,
             int thread);

    /// `started` tells that the first pass over these particles has been made.
    Observables observe(const Particles& particles, const Images& images, int threads,
                        bool started);
    Observables observe(const StateView& state);

    /// The root of the sum of the squares of all components, which must be finite.
    double norm(const Columns<double>& vectors, int threads);

private:
    /// What one thread has gathered, on cache lines of its own.
    struct alignas(64) Partial {
        FirstMoments first;
        FixedSum second;
    };

    /// What the unwrapped centre of mass adds to the wrapped one. Nothing where there is no box.
    using Shift = std::optional<std::array<double, 3>>;

    template <class ForEachChunk>
    Observables finish(int threads, bool started, const Shift& shift,
                       const ForEachChunk& for_each_chunk);
    FirstMoments first_total() const;
    bool adopt_scales(const FirstMoments& moments);
    template <class ForEachChunk>
    double root_sum_of_squares(const double* center, double bound, double divisor,
                               const ForEachChunk& for_each_chunk);
    double value_of(const FixedSum& sum) const;

    Index n_;
    int dim_;
    int bits_;
    decltype(SortKernels::bounds) bounds_;
    MomentKernels kernels_;
    MomentScales scales_{};
    std::vector<Partial> partials_;
};

}  // namespace hcvm
