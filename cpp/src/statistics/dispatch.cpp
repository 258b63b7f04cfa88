#include "statistics/kernels.hpp"

#include <stdexcept>

#include "statistics/float_kernels.hpp"

namespace hcvm::statistics {

const Kernels& active_kernels() { return HCVM_FOR_ACTIVE_ISA(statistics_kernels)(); }

const FloatKernels& active_float_kernels() { return HCVM_FOR_ACTIVE_ISA(float_kernels)(); }

void validate(const Field& field) {
    if (field.dim != 2 && field.dim != 3) throw std::invalid_argument("dim must be 2 or 3");
}

}  // namespace hcvm::statistics
