using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Linux.Sockets;
using Plait.Model.Settings;
using Plait.Node.Core;
using Plait.Node.Datapath.Devices;
using Plait.Node.Datapath.Underlay;

namespace Plait.Node.Datapath.Workers;

/// <summary>A node's workers: the ordinary ones, and a last that runs only while there are DetNet services.</summary>
internal sealed class WorkerPool(int ordinary) : IDisposable
{
    private const int DefaultMost = 4;
    private bool _hasServices;

    public int Ordinary => ordinary;

    public Worker[] All { get; } =
    [
        .. Enumerable
            .Range(0, ordinary + 1)
            .Select(index => new Worker(index, index < ordinary ? $"plait-worker-{index}" : "plait-detnet")),
    ];

    public Worker[] Running => _hasServices ? All : All[..ordinary];

    /// <summary>Wakes the worker that owns the services.</summary>
    public EventFd Handovers { get; } = new();

    public Pacer Pacer { get; } = new();

    /// <summary>How many ordinary workers a file asks for.</summary>
    public static int SizeFor(NodeSettings node) =>
        node.Workers ?? (node.Cpus.IsEmpty ? Math.Min(Environment.ProcessorCount, DefaultMost) : node.Cpus.Length);

    /// <summary>Makes each worker's next loop, and throws if one cannot have its core or its priority.</summary>
    public WorkerLoop[] Prepare(RunningConfig next, EgressTargets targets, ConfigTransaction change)
    {
        foreach (Worker worker in All)
        {
            if (SchedulingOf(worker, next) is { } wanted && wanted != worker.Scheduling)
                WorkerThread.Start("plait-trial", wanted, () => { }).Join();
        }

        return [.. All.Select(worker => change.Acquire(new WorkerLoop(worker, next, targets, worker.WorkerLoop)))];
    }

    /// <summary>Each worker moves between two of its batches, and none waits for another.</summary>
    public void Move(WorkerLoop[] loops, RunningConfig next, IEnumerable<IcmpSocket> errors)
    {
        _hasServices = next.HasServices;
        foreach ((Endpoint endpoint, Listener listener) in next.Listeners)
        {
            foreach (ListenerSocket socket in listener.Sockets)
                loops[Reader(socket.Worker)].Watch(endpoint, socket);
        }

        foreach (AttachedInterface attached in next.Interfaces)
        {
            for (int queue = 0; queue < attached.Device.Queues.Count; queue++)
                loops[Reader(queue)].Watch(attached.Interface, attached.Device, queue);
        }

        foreach (IcmpSocket socket in errors)
            loops[0].Watch(socket);
        foreach (Worker worker in All)
        {
            worker.MoveTo(loops[worker.Index]);
            worker.Schedule(SchedulingOf(worker, next));
        }
    }

    /// <summary>Has the workers read an interface's new device, and let go of its old one.</summary>
    public void Replace(IPacketDevice old, AttachedInterface attached)
    {
        foreach (Worker worker in All)
        {
            worker.Do(() =>
            {
                worker.WorkerLoop!.Forget(old);
                foreach (
                    int queue in Enumerable
                        .Range(0, attached.Device.Queues.Count)
                        .Where(queue => Reader(queue) == worker.Index)
                )
                    worker.WorkerLoop.Watch(attached.Interface, attached.Device, queue);
            });
        }
    }

    public void AwaitTurns() => Array.ForEach(All, worker => worker.AwaitTurn());

    public void Dispose()
    {
        Array.ForEach(All, worker => worker.Dispose());
        Handovers.Dispose();
        Pacer.Dispose();
    }

    // What is left in DetNet's queues after its last service has gone is the first worker's.
    private int Reader(int queue) => queue < ordinary || _hasServices ? queue : 0;

    private Scheduling? SchedulingOf(Worker worker, RunningConfig next) =>
        worker.Index == ordinary
            ? next.HasServices
                ? next.Settings.DetNetWorker
                : null
            : new Scheduling(
                next.Settings.Cpus.IsEmpty ? null : next.Settings.Cpus[worker.Index % next.Settings.Cpus.Length],
                next.Settings.BusyPoll
            );
}
