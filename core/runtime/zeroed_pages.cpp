#include "core/runtime/zeroed_pages.hpp"

#include <sys/mman.h>

namespace pellucid {

ZeroedPages::ZeroedPages(Index bytes)
    : pages_(nullptr, {static_cast<std::size_t>(std::max<Index>(bytes, 1))}) {
  const std::size_t size = pages_.get_deleter().bytes;
  void* const pages = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED) throw std::bad_alloc();
  pages_.reset(pages);
  madvise(pages, size, MADV_HUGEPAGE);
}

void ZeroedPages::Unmap::operator()(void* pages) const { munmap(pages, bytes); }

}  // namespace pellucid
