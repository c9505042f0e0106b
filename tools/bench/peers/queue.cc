// Times ns-3 on Poisson sources into one FIFO and a slotted link, with the delay of each cell and no IP stack.
// Usage: queue SCHEDULER SLOTS
// Prints the cells a second, the loss ratio and the mean delay in slots.
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <deque>

#include <ns3/core-module.h>
#include <ns3/drop-tail-queue.h>
#include <ns3/packet.h>

using namespace ns3;

namespace {

constexpr int kSources = 8;
constexpr int kCapacity = 40;
constexpr double kLoad = 0.95;
constexpr int64_t kSlot = 2831;  // nanoseconds

struct Link {
  Ptr<DropTailQueue<Packet>> queue = CreateObject<DropTailQueue<Packet>>();
  std::deque<int64_t> arrivals;  // cheaper than a packet tag
  bool busy = false;
  uint64_t offered = 0, sent = 0, delays[kCapacity + 2] = {};

  void Arrive(Ptr<ExponentialRandomVariable> gap) {
    const int64_t now = Simulator::Now().GetTimeStep();
    offered++;
    if (queue->Enqueue(Create<Packet>(53))) {
      arrivals.push_back(now / kSlot);
      if (!busy) {
        busy = true;
        Simulator::Schedule(TimeStep(kSlot - now % kSlot), &Link::Send, this);
      }
    }
    Simulator::Schedule(TimeStep(gap->GetValue()), &Link::Arrive, this, gap);
  }

  void Send() {
    queue->Dequeue();
    delays[Simulator::Now().GetTimeStep() / kSlot - arrivals.front()]++;
    arrivals.pop_front();
    sent++;
    if ((busy = !arrivals.empty())) Simulator::Schedule(TimeStep(kSlot), &Link::Send, this);
  }
};

}  // namespace

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  Simulator::SetScheduler(ObjectFactory(argv[1]));
  Link link;
  link.queue->SetMaxSize(QueueSize(QueueSizeUnit::PACKETS, kCapacity));
  for (int i = 0; i < kSources; i++) {
    auto gap = CreateObject<ExponentialRandomVariable>();
    gap->SetAttribute("Mean", DoubleValue(kSlot * kSources / kLoad));
    Simulator::Schedule(TimeStep(gap->GetValue()), &Link::Arrive, &link, gap);
  }
  Simulator::Stop(TimeStep(kSlot * atol(argv[2])));
  const auto start = std::chrono::steady_clock::now();
  Simulator::Run();
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  double sum = 0;
  for (int delay = 0; delay < kCapacity + 2; delay++) sum += double(delay) * link.delays[delay];
  printf("%g %g %g\n", link.offered / took.count(), double(link.queue->GetTotalDroppedPackets()) / link.offered,
         sum / link.sent);
  Simulator::Destroy();
}
