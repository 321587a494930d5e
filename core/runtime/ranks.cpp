#include "core/runtime/ranks.hpp"

#include <cstdlib>
#include <numeric>

namespace pellucid {
namespace {

bool started_by_launcher() {
  for (const char* variable : {"OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK", "SLURM_STEP_ID"}) {
    if (std::getenv(variable) != nullptr) return true;
  }
  return false;
}

}  // namespace

MpiSession::MpiSession() {
  if (!started_by_launcher()) {
    // A lone process needs no daemon and no network, and probing for them takes Open MPI half a second.
    setenv("OMPI_MCA_btl", "self", 0);
    setenv("OMPI_MCA_pml", "ob1", 0);
    setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
    setenv("HWLOC_COMPONENTS", "-pci,-opencl,-gl,-linuxio", 0);
    // Lone processes would all share one temporary folder, which one removes while another is starting.
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  }
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
}

MpiSession::~MpiSession() { MPI_Finalize(); }

Ranks::Ranks(MPI_Comm communicator) : communicator_(communicator) {
  MPI_Comm_rank(communicator_, &rank_);
  MPI_Comm_size(communicator_, &size_);
}

Ranks::Node Ranks::node() const {
  MPI_Comm shared = MPI_COMM_NULL;
  MPI_Comm_split_type(communicator_, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &shared);
  const Ranks neighbours(shared);
  MPI_Comm_free(&shared);
  return {neighbours.rank(), neighbours.size()};
}

void Ranks::barrier() const { MPI_Barrier(communicator_); }

bool Ranks::any(bool condition) const { return max(condition ? 1 : 0) > 0; }

double Ranks::max(double value) const {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, communicator_);
  return value;
}

void Ranks::sum(std::span<Index> values) const {
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_INT64_T, MPI_SUM,
                communicator_);
}

void Ranks::sum(std::span<double> values) const {
  MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE, MPI_SUM,
                communicator_);
}

std::string Ranks::broadcast(std::string text) const {
  int length = static_cast<int>(text.size());
  MPI_Bcast(&length, 1, MPI_INT, 0, communicator_);
  text.resize(length);
  MPI_Bcast(text.data(), length, MPI_CHAR, 0, communicator_);
  return text;
}

std::vector<double> Ranks::gather_all(std::span<const double> values) const {
  const int count = static_cast<int>(values.size());
  std::vector<int> counts(size_), offsets(size_);
  MPI_Allgather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, communicator_);
  std::exclusive_scan(counts.begin(), counts.end(), offsets.begin(), 0);
  std::vector<double> all(offsets.back() + counts.back());
  MPI_Allgatherv(values.data(), count, MPI_DOUBLE, all.data(), counts.data(), offsets.data(), MPI_DOUBLE,
                 communicator_);
  return all;
}

void Ranks::gather_on_root(std::vector<std::vector<std::byte>>& pieces) const {
  if (size_ == 1) return;
  const int count = static_cast<int>(pieces.size());
  std::vector<int> counts(size_);
  MPI_Gather(&count, 1, MPI_INT, counts.data(), 1, MPI_INT, 0, communicator_);
  if (!is_root()) {
    for (const std::vector<std::byte>& piece : pieces)
      MPI_Send(piece.data(), static_cast<int>(piece.size()), MPI_BYTE, 0, 0, communicator_);
    return;
  }
  for (int sender = 1; sender < size_; ++sender) {
    for (int i = 0; i < counts[sender]; ++i) {
      MPI_Status status;
      MPI_Probe(sender, 0, communicator_, &status);
      int bytes = 0;
      MPI_Get_count(&status, MPI_BYTE, &bytes);
      MPI_Recv(pieces.emplace_back(bytes).data(), bytes, MPI_BYTE, sender, 0, communicator_,
               MPI_STATUS_IGNORE);
    }
  }
}

}  // namespace pellucid
