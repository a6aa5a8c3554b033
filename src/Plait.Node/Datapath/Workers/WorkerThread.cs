using Plait.Linux;
using Plait.Model.Settings;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Workers;

internal static class WorkerThread
{
    /// <summary>
    /// Returns once the thread has its core and its priority, or throws a <see cref="NodeException"/> if it cannot have
    /// them.
    /// </summary>
    public static Thread Start(string name, Scheduling scheduling, Action run)
    {
        var refusal = new TaskCompletionSource<string?>();
        var thread = new Thread(() =>
        {
            string? why = Apply(scheduling);
            refusal.SetResult(why);
            if (why is null)
                run();
        })
        {
            Name = name,
            IsBackground = true,
        };
        thread.Start();
        return refusal.Task.Result is { } cause ? throw new NodeException(cause) : thread;
    }

    private static string? Apply(Scheduling scheduling)
    {
        if (scheduling.Cpu is { } cpu && !Scheduler.TryPin(cpu))
            return $"a worker cannot run on core {cpu}, which this machine lacks or keeps from plait; correct 'cpus' or 'detnet-worker'";
        if (scheduling.Priority is { } priority && !Scheduler.TryRealTime(priority))
            return $"the DetNet worker may not have real-time priority {priority}; grant CAP_SYS_NICE and real-time budget in the cgroup, or remove 'priority'";
        return null;
    }
}
