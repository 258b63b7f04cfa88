#pragma once

#include <cstddef>

#include "hcvm/model.hpp"
#include "hcvm/state.hpp"

namespace hcvm {

/// Throws std::invalid_argument unless `low <= value <= high`.
void require_between(const char* name, double value, double low, double high);

/// Throws std::invalid_argument unless a state may have this size.
/// Whether all are finite, and within `max_component`.
bool are_moderate(const double* values, std::size_t count);

void require_size(std::size_t n, int dim);

/// Throws std::invalid_argument unless a box may have these lengths.
void require_lengths(const PeriodicBox& box);

/// Throws std::invalid_argument unless `model` can advance `state`. Both must be valid.
void require_match(const Model& model, const StateView& state);

/// The box of a swarm with `dim` axes: a third length means nothing in 2D.
PeriodicBox on_axes(PeriodicBox box, int dim);

}  // namespace hcvm
