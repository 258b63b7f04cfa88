#pragma once

// The random turns, in vectors. For kernels only.

#include "dynamics/kernels.hpp"
#include "dynamics/philox.hpp"
#include "support/sincos.hpp"

namespace hcvm::HCVM_ISA {

template <int Dim, NoiseLaw Law>
class TurnSampler {
public:
    explicit TurnSampler(const Rule& rule) : seed_(rule.seed), opening_(rule.opening) {
        if constexpr (Law == NoiseLaw::vectorial) {
            // The whole circle, or the whole sphere.
            opening_ = 2.0;
            cap_height_ = splat(2.0);
        } else if constexpr (Dim == 3 && Law == NoiseLaw::cap) {
            const Vec sine = sincos_of_right_angles(splat(rule.opening / 2)).sin;
            cap_height_ = 2.0 * sine * sine;
        }
    }

    /// The random numbers of `Count` vectors of particles, kept in place of their turns.
    template <int Count>
    HCVM_INLINE void draw_numbers(std::uint64_t step, const Index* ids, Turn<Dim>* turns) const {
        if constexpr (Law != NoiseLaw::none) {
            Bundle<Bits, Count> particles;
            for (int k = 0; k < Count; ++k) particles.part[k] = load_words(ids + k * lanes);
            const auto draws = draw(seed_, noise_stream, step, particles);
            for (int k = 0; k < Count; ++k) {
                turns[k].along = draws.first.part[k];
                if constexpr (Dim == 3) turns[k].across[0] = draws.second.part[k];
            }
        }
    }

    /// Makes turns of those numbers.
    template <int Count>
    HCVM_INLINE void make_turns(Turn<Dim>* turns) const {
        if constexpr (Law != NoiseLaw::none) {
            Bundle<Vec, Count> first;
            for (int k = 0; k < Count; ++k) first.part[k] = turns[k].along;
            const auto polar = polar_angle(first);
            if constexpr (Dim == 2) {
                for (int k = 0; k < Count; ++k) turns[k] = {polar.cos.part[k], {polar.sin.part[k]}};
            } else {
                Bundle<Vec, Count> second;
                for (int k = 0; k < Count; ++k) second.part[k] = turns[k].across[0];
                const auto azimuth = sincos_of_right_angles(second * 4.0);
                for (int k = 0; k < Count; ++k) {
                    const Vec sine = polar.sin.part[k];
                    turns[k] = {polar.cos.part[k],
                                {sine * azimuth.cos.part[k], sine * azimuth.sin.part[k]}};
                }
            }
        }
    }

    HCVM_INLINE Turn<Dim> turn(std::uint64_t step, const Index* ids) const {
        Turn<Dim> turn = Turn<Dim>();
        draw_numbers<1>(step, ids, &turn);
        make_turns<1>(&turn);
        return turn;
    }

private:
    /// The angle between the old heading and the new one.
    template <class Doubles>
    HCVM_INLINE SinCosOf<Doubles> polar_angle(const Doubles& uniform) const {
        if constexpr (Dim == 2) {
            return sincos_of_right_angles((uniform * 2.0 - 1.0) * opening_);
        } else if constexpr (Law != NoiseLaw::polar) {
            const Doubles height = uniform * cap_height_;
            return {each(height, [](Vec h) { return sqrt(h * (2.0 - h)); }),
                    each(height, [](Vec h) { return 1.0 - h; })};
        } else {
            return sincos_of_right_angles(uniform * opening_);
        }
    }

    std::uint64_t seed_;
    double opening_;
    Vec cap_height_{};
};

}  // namespace hcvm::HCVM_ISA
