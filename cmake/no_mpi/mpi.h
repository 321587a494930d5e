#pragma once

// A stand-in for MPI in a program of one process. One rank never communicates, so those calls only have to compile.

#include <cstdlib>

using MPI_Comm = int;
using MPI_Datatype = int;
using MPI_Op = int;
using MPI_Request = int;
struct MPI_Status {
  int MPI_SOURCE, MPI_TAG;
};

inline constexpr MPI_Comm MPI_COMM_NULL = 0, MPI_COMM_SELF = 1, MPI_COMM_WORLD = 2;
inline constexpr MPI_Datatype MPI_BYTE = 1, MPI_CHAR = 2, MPI_INT = 3, MPI_INT64_T = 4, MPI_DOUBLE = 5;
inline constexpr MPI_Op MPI_SUM = 1, MPI_MIN = 2, MPI_MAX = 3;
inline constexpr MPI_Request MPI_REQUEST_NULL = 0;
inline constexpr int MPI_ANY_SOURCE = -1, MPI_COMM_TYPE_SHARED = 1, MPI_INFO_NULL = 0, MPI_THREAD_FUNNELED = 1,
                     MPI_MAX_LIBRARY_VERSION_STRING = 1;
inline constexpr std::nullptr_t MPI_IN_PLACE{}, MPI_STATUS_IGNORE{}, MPI_STATUSES_IGNORE{};

inline int MPI_Init_thread(int*, char***, int, int*) { return 0; }
inline int MPI_Initialized(int* started) { return *started = 0; }
inline int MPI_Finalize() { return 0; }
inline int MPI_Comm_rank(MPI_Comm, int* rank) { return *rank = 0; }
inline int MPI_Comm_size(MPI_Comm, int* size) { return (*size = 1) - 1; }
inline int MPI_Get_library_version(char* text, int* length) { return *length = *text = 0; }
inline int MPI_Abort(MPI_Comm, int status) { std::_Exit(status); }

inline int pellucid_needs_mpi(const auto&... /*arguments*/) { std::abort(); }
#define MPI_Alltoallv pellucid_needs_mpi
#define MPI_Comm_dup pellucid_needs_mpi
#define MPI_Comm_free pellucid_needs_mpi
#define MPI_Comm_split_type pellucid_needs_mpi
#define MPI_Get_count pellucid_needs_mpi
#define MPI_Iallgather pellucid_needs_mpi
#define MPI_Iallgatherv pellucid_needs_mpi
#define MPI_Iallreduce pellucid_needs_mpi
#define MPI_Ialltoall pellucid_needs_mpi
#define MPI_Ibarrier pellucid_needs_mpi
#define MPI_Ibcast pellucid_needs_mpi
#define MPI_Iprobe pellucid_needs_mpi
#define MPI_Irecv pellucid_needs_mpi
#define MPI_Isend pellucid_needs_mpi
#define MPI_Recv pellucid_needs_mpi
#define MPI_Request_get_status pellucid_needs_mpi
#define MPI_Test pellucid_needs_mpi
#define MPI_Waitall pellucid_needs_mpi
