#include "dynamics/kernels.hpp"
#include "dynamics/noise.hpp"

namespace hcvm::HCVM_ISA {
namespace {

/// Up to this many particles, testing all pairs in place beats a sort.
constexpr Index few = lanes == 8 ? 80 : 48;

/// The lanes whose squared length has neither overflowed nor lost digits to underflow.
HCVM_INLINE unsigned regular_lanes(Vec squared) {
    return bits_of(less(splat(1e-280), squared) & less(squared, splat(1e280)));
}

template <int Dim>
HCVM_INLINE void load_vectors(const Columns<double>& from, Index i, Vec (&to)[Dim]) {
    for (int axis = 0; axis < Dim; ++axis) to[axis] = load(from.axis[axis] + i);
}

template <int Dim>
HCVM_INLINE void store_vectors(const Columns<double>& to, Index i, const Vec (&from)[Dim]) {
    for (int axis = 0; axis < Dim; ++axis) store(to.axis[axis] + i, from[axis]);
}

template <int Dim>
HCVM_INLINE void load_force(const Rule& rule, const UpdateInput& input, Index i,
                            Vec (&force)[Dim]) {
    Vec sum[Dim];
    Vec x[Dim];
    load_vectors(input.sums, i, sum);
    load_vectors(input.positions, i, x);
    find_force(rule, sum, x, force);
}

/// Gives the irregular lanes a force of moderate length: their own scaled, or else their heading,
/// or else the first axis.
template <int Dim>
HCVM_INLINE void regularize(const Columns<std::int64_t>& headings, Index i, Vec (&force)[Dim]) {
    const Vec squared = dot(force, force);
    const Mask pulled = less(Vec{}, largest_component(force));
    Vec direction[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        direction[axis] = select(pulled, force[axis], to_double(load(headings.axis[axis] + i)));
    }
    const Mask moving = less(Vec{}, largest_component(direction));
    direction[0] = select(moving, direction[0], splat(1.0));
    const Vec largest = largest_component(direction);
    const unsigned regular = regular_lanes(squared);
    for (int axis = 0; axis < Dim; ++axis) {
        const Vec scaled = direction[axis] / largest;
        for (int lane = 0; lane < lanes; ++lane) {
            if ((regular >> lane & 1) == 0) force[axis][lane] = scaled[lane];
        }
    }
}

template <int Dim, NoiseLaw Law>
void update(const Rule& shared_rule, std::uint64_t step, const UpdateInput& shared_input,
            const Particles& shared_output) {
    // Local copies stay in registers: the stores below might alias the originals.
    const Rule rule = shared_rule;
    const UpdateInput input = shared_input;
    const Particles output = shared_output;

    // Short loops overlap their long chains of dependent operations better than one loop would.
    constexpr int together = 4;
    const TurnSampler<Dim, Law> noise(rule);
    Turn<Dim> turns[chunk_size / lanes];
    Vec forces[chunk_size / lanes][Dim];
    Vec lengths[chunk_size / lanes];
    for (Index i = 0; i < input.count; i += together * lanes) {
        noise.template draw_numbers<together>(step, input.ids + i, turns + i / lanes);
        // Memory is idle meanwhile: fetch what is written below, and what the next chunk reads.
        for (Index line = i; line < i + together * lanes; line += 8) {
            for (int axis = 0; axis < Dim; ++axis) {
                __builtin_prefetch(output.positions.axis[axis] + line, 1);
                __builtin_prefetch(output.velocities.axis[axis] + line, 1);
                __builtin_prefetch(input.positions.axis[axis] + line + chunk_size, 0, 2);
                __builtin_prefetch(input.headings.axis[axis] + line + chunk_size, 0, 2);
            }
        }
    }
    for (Index i = 0; i < input.count; i += together * lanes) {
        noise.template make_turns<together>(turns + i / lanes);
    }
    for (Index i = 0; i < input.count; i += lanes) {
        if constexpr (Law == NoiseLaw::vectorial) {
            Vec sum[Dim];
            load_vectors(input.sums, i, sum);
            add_vectorial_noise(rule, load(input.counts + i), turns[i / lanes], sum);
            store_vectors(input.sums, i, sum);
        }
        Vec force[Dim];
        load_force(rule, input, i, force);
        Vec squared = dot(force, force);
        if (__builtin_expect(regular_lanes(squared) != all_lanes, 0)) {
            regularize(input.headings, i, force);
            squared = dot(force, force);
        }
        for (int axis = 0; axis < Dim; ++axis) forces[i / lanes][axis] = force[axis];
        lengths[i / lanes] = sqrt(squared);
        store(output.ids + i, load_as<Words>(input.ids + i));
    }
    for (Index i = 0; i < input.count; i += lanes) {
        Vec x[Dim];
        Vec v[Dim];
        load_vectors(input.positions, i, x);
        turn_and_move<Dim, Law>(rule, forces[i / lanes], lengths[i / lanes], turns[i / lanes], x,
                                v);
        store_vectors(output.positions, i, x);
        store_vectors(output.velocities, i, v);
    }
}

/// A lone particle needs no sum, and stays in registers.
template <int Dim, NoiseLaw Law, bool TrapAtOrigin>
std::uint64_t advance_one(Rule rule, std::uint64_t step, std::uint64_t steps,
                          const Particles& particles) {
    // Each operation of its step waits for the last, so even subtracting a zero would show.
    if constexpr (TrapAtOrigin) rule.model.center = {};
    const TurnSampler<Dim, Law> noise(rule);
    Vec x[Dim];
    Vec velocity[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        x[axis] = splat(particles.positions.axis[axis][0]);
        velocity[axis] = splat(particles.velocities.axis[axis][0]);
    }
    std::uint64_t done = 0;
    for (; done < steps; ++done) {
        const Turn<Dim> turn = noise.turn(step + done, particles.ids);
        Vec sum[Dim];
        for (int axis = 0; axis < Dim; ++axis) sum[axis] = velocity[axis];
        if constexpr (Law == NoiseLaw::vectorial) add_vectorial_noise(rule, splat(1.0), turn, sum);
        Vec force[Dim];
        find_force(rule, sum, x, force);
        const Vec squared = dot(force, force);
        if ((regular_lanes(squared) & 1) == 0) break;
        turn_and_move<Dim, Law>(rule, force, sqrt(squared), turn, x, velocity);
    }
    for (int axis = 0; axis < Dim; ++axis) {
        particles.positions.axis[axis][0] = x[axis][0];
        particles.velocities.axis[axis][0] = velocity[axis][0];
    }
    return done;
}

/// The lanes of `x` that are within R0 of particle j.
template <bool Periodic, int Dim>
HCVM_INLINE Mask within_radius(const Rule& rule, const Vec (&x)[Dim],
                               const Columns<double>& positions, Index j) {
    Vec gap[Dim];
    for (int axis = 0; axis < Dim; ++axis) {
        gap[axis] = x[axis] - positions.axis[axis][j];
        if constexpr (Periodic) {
            gap[axis] = min(abs(gap[axis]), rule.model.box.length[axis] - abs(gap[axis]));
        }
    }
    return less(dot(gap, gap), splat(rule.radius_squared));
}

template <int Dim, NoiseLaw Law, bool Periodic, Index Most>
std::uint64_t advance_up_to(const Rule& shared_rule, std::uint64_t step, std::uint64_t steps,
                            Index n, const Particles& shared_particles) {
    if (n < 2 || n > Most) __builtin_unreachable();
    const Rule rule = shared_rule;
    const Particles particles = shared_particles;
    const TurnSampler<Dim, Law> noise(rule);
    const double unit = 1 / rule.scale;
    alignas(64) std::int64_t fixed[Dim][Most];
    Vec forces[Most / lanes][Dim];
    for (std::uint64_t done = 0; done < steps; ++done) {
        for (int axis = 0; axis < Dim; ++axis) {
            for (Index i = 0; i < n; i += lanes) {
                const Vec velocity = load(particles.velocities.axis[axis] + i);
                store(fixed[axis] + i, round_to_int(velocity * rule.scale));
            }
        }
        for (Index i = 0; i < n; i += lanes) {
            Vec x[Dim];
            Ints sums[Dim] = {};
            Vec count{};
            load_vectors(particles.positions, i, x);
            for (Index j = 0; j < n; ++j) {
                const Mask near = within_radius<Periodic>(rule, x, particles.positions, j);
                if constexpr (Law == NoiseLaw::vectorial)
                    count = add_where(near, count, splat(1.0));
                for (int axis = 0; axis < Dim; ++axis) {
                    sums[axis] = add_where(near, sums[axis], splat(fixed[axis][j]));
                }
            }
            Vec sum[Dim];
            for (int axis = 0; axis < Dim; ++axis) sum[axis] = to_double(sums[axis]) * unit;
            if constexpr (Law == NoiseLaw::vectorial) {
                add_vectorial_noise(rule, count, noise.turn(step + done, particles.ids + i), sum);
            }
            auto& force = forces[i / lanes];
            find_force(rule, sum, x, force);
            if (i + lanes > n) {
                // Spare lanes get a constant force. The trap would draw them into subnormal
                // numbers, which slow the whole vector.
                for (Vec& component : force) {
                    component = select(first_lanes(n - i), component, splat(1.0));
                }
            }
            const unsigned used = i + lanes > n ? all_lanes >> (i + lanes - n) : all_lanes;
            if ((~regular_lanes(dot(force, force)) & used) != 0) return done;
        }
        for (Index i = 0; i < n; i += lanes) {
            const auto& force = forces[i / lanes];
            Vec x[Dim];
            Vec v[Dim];
            load_vectors(particles.positions, i, x);
            turn_and_move<Dim, Law>(rule, force, sqrt(dot(force, force)),
                                    noise.turn(step + done, particles.ids + i), x, v);
            store_vectors(particles.positions, i, x);
            store_vectors(particles.velocities, i, v);
        }
    }
    return steps;
}

template <int Dim, NoiseLaw Law>
std::uint64_t advance_few(const Rule& rule, std::uint64_t step, std::uint64_t steps, Index n,
                          const Particles& particles) {
    if (n == 1) {
        const auto& center = rule.model.center;
        return center[0] == 0 && center[1] == 0 && center[2] == 0
                   ? advance_one<Dim, Law, true>(rule, step, steps, particles)
                   : advance_one<Dim, Law, false>(rule, step, steps, particles);
    }
    if (rule.periodic) return advance_up_to<Dim, Law, true, few>(rule, step, steps, n, particles);
    // For one vector the loops vanish, and its forces stay in registers.
    if (n <= lanes) return advance_up_to<Dim, Law, false, lanes>(rule, step, steps, n, particles);
    return advance_up_to<Dim, Law, false, few>(rule, step, steps, n, particles);
}

template <int Dim>
bool update_tangent(const Rule& shared_rule, const UpdateInput& shared_input,
                    const Columns<double>& shared_velocities, const TangentChunk& shared_tangent) {
    const Rule rule = shared_rule;
    const UpdateInput input = shared_input;
    const Columns<double> velocities = shared_velocities;
    const TangentChunk tangent = shared_tangent;
    Vec norm{};
    for (Index i = 0; i < input.count; i += lanes) {
        Vec force[Dim];
        load_force(rule, input, i, force);
        const Vec squared = dot(force, force);
        Vec inverse = 1.0 / sqrt(squared);
        if (const unsigned regular = regular_lanes(squared);
            __builtin_expect(regular != all_lanes, 0)) {
            // Without a force the update has no derivative, and the tangent velocity is lost.
            const Vec largest = largest_component(force);
            Vec scaled[Dim];
            for (int axis = 0; axis < Dim; ++axis) scaled[axis] = force[axis] / largest;
            const Vec careful =
                select(less(Vec{}, largest), 1.0 / sqrt(dot(scaled, scaled)) / largest, Vec{});
            for (int lane = 0; lane < lanes; ++lane) {
                if ((regular >> lane & 1) == 0) inverse[lane] = careful[lane];
            }
        }
        Vec v[Dim];
        Vec sum[Dim];
        Vec dx[Dim];
        Vec dv[Dim];
        load_vectors(velocities, i, v);
        load_vectors(tangent.sums, i, sum);
        load_vectors(tangent.positions, i, dx);
        turn_and_move_tangent(rule, force, inverse, v, sum, dx, dv);
        if (i + lanes > input.count) {
            const Mask used = first_lanes(input.count - i);
            for (int axis = 0; axis < Dim; ++axis) {
                dx[axis] = select(used, dx[axis], Vec{});
                dv[axis] = select(used, dv[axis], Vec{});
            }
        }
        store_vectors(tangent.positions, i, dx);
        store_vectors(tangent.velocities, i, dv);
        norm += dot(dx, dx) + dot(dv, dv);
    }
    return lane_sum(norm)[0] < __builtin_inf();
}

template <int Dim, NoiseLaw Law>
constexpr DynamicsKernels table = {update<Dim, Law>, advance_few<Dim, Law>, update_tangent<Dim>,
                                   few};

}  // namespace

Index find_outside(const double* x, Index count, double half, Index* places) {
    // Most chunks lie far from the faces. In the others, a branch for each vector would mispredict.
    Vec largest{};
    for (Index i = 0; i < count; i += 2 * lanes) {
        largest = max(largest, max(abs(load(x + i)), abs(load(x + i + lanes))));
    }
    if (bits_of(less(largest, splat(half))) == all_lanes) return 0;
    Index* last = places;
    for (Index i = 0; i < count; i += lanes) {
        const Vec some = load(x + i);
        const unsigned inside = bits_of(less(some, splat(half)) & ~less(some, splat(-half)));
        last = append_lanes(last, i, ~inside & all_lanes);
    }
    while (last != places && last[-1] >= count) --last;
    return last - places;
}

double sine_of_turns(double turns) { return sincos_of_right_angles(splat(4 * turns)).sin[0]; }

DynamicsKernels dynamics_kernels(int dim, NoiseLaw law) {
    if (law == NoiseLaw::none)
        return dim == 2 ? table<2, NoiseLaw::none> : table<3, NoiseLaw::none>;
    if (law == NoiseLaw::vectorial)
        return dim == 2 ? table<2, NoiseLaw::vectorial> : table<3, NoiseLaw::vectorial>;
    if (dim == 2) return table<2, NoiseLaw::cap>;
    return law == NoiseLaw::cap ? table<3, NoiseLaw::cap> : table<3, NoiseLaw::polar>;
}

}  // namespace hcvm::HCVM_ISA
