#pragma once

// Writing an observer's arrays, and reading them back with checks.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "hcvm/blocks.hpp"
#include "hcvm/box.hpp"

namespace hcvm {

inline NumberArray list_of(std::vector<double> values) {
    const std::size_t size = values.size();
    return {{size}, std::move(values)};
}

inline void require_undamaged(bool whole) {
    if (!whole) throw std::invalid_argument("the saved observer is damaged");
}

/// The values of a saved array, of which there must be at least `least`.
inline const std::vector<double>& saved_values(const SavedArrays& saved, std::string_view name,
                                               std::size_t least = 0) {
    const auto found = saved.find(name);
    require_undamaged(found != saved.end() && found->second.values.size() >= least);
    return found->second.values;
}

/// A saved number that must be whole, and from `least` to `most`.
inline std::int64_t saved_whole(double value, double least = 0, double most = 0x1p62) {
    require_undamaged(value >= least && value <= most && value == std::floor(value));
    return static_cast<std::int64_t>(value);
}

/// The box of the frames that an observer has had.
inline PeriodicBox saved_box(const SavedArrays& saved) {
    PeriodicBox box;
    if (saved.count("box") == 0) return box;
    std::copy_n(saved_values(saved, "box", 3).begin(), 3, box.length.begin());
    for (const double length : box.length) require_undamaged(length > 0);
    return box;
}

}  // namespace hcvm
