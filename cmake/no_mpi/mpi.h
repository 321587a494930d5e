#pragma once

// PETSc's stand-in for MPI, and what it lacks. One rank never communicates, so those calls only have to compile.

#include <petsc/mpiuni/mpi.h>

#define MPI_MAX_LIBRARY_VERSION_STRING 1
#define MPI_Get_library_version(text, length) (*(text) = 0, *(length) = 0)

inline int pellucid_needs_mpi(const auto&... /*arguments*/) { return MPIUni_Abort(MPI_COMM_WORLD, 1); }
#define MPI_Iallgather pellucid_needs_mpi
#define MPI_Iallgatherv pellucid_needs_mpi
#define MPI_Ialltoall pellucid_needs_mpi
#define MPI_Ibarrier pellucid_needs_mpi
#define MPI_Ibcast pellucid_needs_mpi
#define MPI_Request_get_status pellucid_needs_mpi
