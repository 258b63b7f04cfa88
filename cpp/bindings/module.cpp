#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
    module.doc() = "The compiled core of hcvm_fast. Private.";
    hcvm::bindings::bind_dynamics(module);
    hcvm::bindings::bind_correlations(module);
    hcvm::bindings::bind_observers(module);
    hcvm::bindings::bind_record_text(module);
    hcvm::bindings::bind_stability(module);
    hcvm::bindings::bind_statistics(module);
}
