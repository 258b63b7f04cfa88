#pragma once

#include <cstdint>

#include "dynamics/rule.hpp"
#include "support/columns.hpp"
#include "support/isa.hpp"

namespace hcvm {

struct Particles {
    Columns<double> positions;
    Columns<double> velocities;
    Index* ids;  ///< Each particle's place in the state that was given.
};

/// What the update of one chunk reads. Every array starts at the chunk's first particle.
struct UpdateInput {
    Columns<double> positions;
    Columns<double> sums;            ///< The update adds the vectorial noise to them, in place.
    const double* counts;            ///< The number of terms in each sum. Only for vectorial noise.
    Columns<std::int64_t> headings;  ///< Any multiple of the velocity, for where the force is zero.
    const Index* ids;
    Index count;
};

/// One tangent vector's part in a chunk.
struct TangentChunk {
    Columns<double> sums;        ///< The neighbour sums of the tangent velocities.
    Columns<double> positions;   ///< Updated in place.
    Columns<double> velocities;  ///< Written.
};

/// The vector loops of the dynamics, for one instruction set and dimension.
/// They write whole vectors, and so up to the end of the last block.
struct DynamicsKernels {
    /// Makes the step that follows `step` for a chunk.
    void (*update)(const Rule& rule, std::uint64_t step, const UpdateInput& input,
                   const Particles& output);
    /// Makes whole steps of at most `few` particles at speed v0, in place, and
    /// returns how many. It stops before a step with a force that needs the care of `update`.
    /// It wraps no position, so in a box it must be given one step at a time.
    std::uint64_t (*advance_few)(const Rule& rule, std::uint64_t step, std::uint64_t steps, Index n,
                                 const Particles& particles);
    /// Applies the derivative of the update that gave `velocities`, from the sums that it left.
    /// Returns whether the result's squared norm is finite.
    bool (*update_tangent)(const Rule& rule, const UpdateInput& input,
                           const Columns<double>& velocities, const TangentChunk& tangent);
    Index few;
};

/// The scales, all powers of two, that bring a swarm's values into fixed point.
struct MomentScales {
    double position[3];
    double velocity;
    double spread;
    double digit;  ///< The ratio of a sum's high word to its low one.
};

/// A sum in two words, which is the same in any order. They are signed, but stored so that a
/// wrong scale may wrap them round.
struct FixedSum {
    std::uint64_t high;
    std::uint64_t low;
};

struct FirstMoments {
    Bounds bounds;
    double fastest;  ///< The largest magnitude of a velocity's component.
    FixedSum position[3];
    FixedSum velocity[3];
    FixedSum speed;
};

struct MomentKernels {
    FirstMoments (*first)(const Columns<double>& positions, const Columns<double>& velocities,
                          Index count, const MomentScales& scales);
    FixedSum (*second)(const Columns<double>& positions, Index count, const double* center,
                       const MomentScales& scales);
};

/// Points uniform in the unit ball, their directions from the origin, and isotropic directions.
struct RandomDraws {
    Columns<double> points;
    Columns<double> outward;
    Columns<double> isotropic;
};

HCVM_DECLARE_PER_ISA(DynamicsKernels dynamics_kernels(int dim, NoiseLaw law))
/// Lists the places of those of `count` coordinates that lie outside [-half, half), and returns
/// their number. It may write a block more.
HCVM_DECLARE_PER_ISA(Index find_outside(const double* x, Index count, double half, Index* places))
/// sin(2 pi turns), by the engine's own series.
HCVM_DECLARE_PER_ISA(double sine_of_turns(double turns))
HCVM_DECLARE_PER_ISA(MomentKernels moment_kernels(int dim))
/// The draws for the particles [first, first + count) of a random start.
HCVM_DECLARE_PER_ISA(void draw_start(int dim, std::uint64_t seed, Index first, Index count,
                                     const RandomDraws& draws))
/// For the same particles, points uniform in the cube of side 1 about the origin.
HCVM_DECLARE_PER_ISA(void draw_in_cube(int dim, std::uint64_t seed, Index first, Index count,
                                       const Columns<double>& points))
/// Numbers uniform on (-1, 1) for the particles `ids`: row `row` of the first tangent vectors.
HCVM_DECLARE_PER_ISA(void draw_tangent_row(std::uint64_t seed, std::uint64_t row, const Index* ids,
                                           Index count, double* values))

}  // namespace hcvm
