#pragma once

// An observer's arrays and sums, to and from Python's dicts.

#include <pybind11/stl.h>

#include <map>
#include <string>
#include <vector>

#include "bindings.hpp"
#include "hcvm/blocks.hpp"

namespace hcvm::bindings {

using ArraysByName = std::map<std::string, Array>;

inline std::vector<double> flat(const Array& array) {
    return {array.data(), array.data() + array.size()};
}

inline Sums sums_of(const ArraysByName& arrays) {
    Sums sums;
    for (const auto& [name, array] : arrays) sums[name] = flat(array);
    return sums;
}

inline SavedArrays saved_arrays_of(const ArraysByName& arrays) {
    SavedArrays saved;
    for (const auto& [name, array] : arrays) {
        saved[name] = {{array.shape(), array.shape() + array.ndim()}, flat(array)};
    }
    return saved;
}

inline py::dict to_python(const SavedArrays& saved) {
    py::dict arrays;
    for (const auto& [name, array] : saved) {
        arrays[py::str(name)] = Array(array.shape, array.values.data());
    }
    return arrays;
}

}  // namespace hcvm::bindings
