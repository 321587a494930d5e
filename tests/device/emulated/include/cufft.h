#pragma once

// The part of cuFFT that the back end uses, with the toolkit's names and signatures.

#include "cuda_runtime_api.h"

#define CUFFT_VER_MAJOR 11
#define CUFFT_FORWARD (-1)
#define CUFFT_INVERSE 1

enum cufftResult {
  CUFFT_SUCCESS = 0,
  CUFFT_INVALID_PLAN = 1,
  CUFFT_ALLOC_FAILED = 2,
  CUFFT_INVALID_VALUE = 4,
  CUFFT_INVALID_SIZE = 8,
  CUFFT_NO_WORKSPACE = 13,
};
enum cufftType { CUFFT_R2C = 0x2a, CUFFT_C2R = 0x2c, CUFFT_C2C = 0x29 };

using cufftHandle = int;
using cufftReal = float;
struct cufftComplex {
  float x, y;
};

extern "C" {
cufftResult cufftCreate(cufftHandle* handle);
cufftResult cufftSetAutoAllocation(cufftHandle handle, int automatic);
cufftResult cufftMakePlanMany64(cufftHandle handle, int rank, long long* n, long long* inembed,
                                long long istride, long long idist, long long* onembed, long long ostride,
                                long long odist, cufftType type, long long batch, std::size_t* work_bytes);
cufftResult cufftSetWorkArea(cufftHandle handle, void* work);
cufftResult cufftExecR2C(cufftHandle handle, cufftReal* in, cufftComplex* out);
cufftResult cufftExecC2R(cufftHandle handle, cufftComplex* in, cufftReal* out);
cufftResult cufftExecC2C(cufftHandle handle, cufftComplex* in, cufftComplex* out, int direction);
cufftResult cufftDestroy(cufftHandle handle);
}
