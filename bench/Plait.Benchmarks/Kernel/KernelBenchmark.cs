using Plait.Benchmarks.Report;
using Plait.EndToEnd.Network;
using static Plait.Benchmarks.Report.Bound;

namespace Plait.Benchmarks.Kernel;

/// <summary>
/// Judges what a small packet costs on the kernel path, beside sockets and Linux's own forwarding.
/// docs/performance.md gives the method.
/// </summary>
internal sealed class KernelBenchmark(Scorecard card, int rounds, TimeSpan duration)
{
    private readonly List<(ForwardingJob Job, Forwarder Forwarder, Trial Trial)> _trials = [];

    /// <summary>Runs the jobs that are named, or all if none is.</summary>
    public void Run(string[] names)
    {
        if (!card.Attempt("kernel", LeaveNodeCore))
            return;

        ForwardingJob[] jobs = [.. ForwardingJob.All.Where(job => names.Length == 0 || names.Contains(job.Name))];
        for (int round = 0; round < rounds; round++)
        {
            foreach (ForwardingJob job in jobs)
                RunRound(job, round);
        }

        Array.ForEach(jobs, Judge);
    }

    /// <summary>Moves every thread of this program, and so the commands that it starts, to the load's core.</summary>
    private static void LeaveNodeCore()
    {
        Lab.RequirePrograms("ethtool", "taskset", "tc");
        Command.Check("taskset", "-c", $"{Testbed.NodeCore}", "true");

        // One of the runtime's threads may end meanwhile, which would make 'taskset --all-tasks' give up on the rest.
        foreach (string task in Directory.GetDirectories("/proc/self/task"))
            Command.Run("taskset", "-c", "-p", $"{Testbed.LoadCore}", Path.GetFileName(task));
    }

    private static string NameOf(Forwarder forwarder) =>
        forwarder switch
        {
            Forwarder.Sockets => "sockets",
            Forwarder.Kernel => "the kernel path",
            Forwarder.Ip => "IP forwarding",
            _ => "VXLAN",
        };

    private void RunRound(ForwardingJob job, int round)
    {
        // Each round starts with another forwarder, so that none always follows the same one.
        Forwarder[] forwarders = job.Forwarders;
        for (int turn = 0; turn < forwarders.Length; turn++)
        {
            Forwarder forwarder = forwarders[(turn + round) % forwarders.Length];
            string name = $"{job.Name}, {NameOf(forwarder)}";
            card.Attempt(name, () =>
            {
                var trial = Trial.Run(job, forwarder, duration);
                _trials.Add((job, forwarder, trial));
                string cost = $"{Scorecard.Round(trial.Microseconds)} us, {trial.Arrived:P1} arrived";
                Console.Error.WriteLine($"Round {round + 1} of {rounds}: {name}: {cost}");
            });
        }
    }

    private void Judge(ForwardingJob job)
    {
        foreach (Forwarder forwarder in job.Forwarders)
            card.Judge($"{job.Name}: CPU us for a packet, {NameOf(forwarder)}", Cost(job, forwarder));

        double? kernel = Cost(job, Forwarder.Kernel);
        card.Judge($"{job.Name}: times less than sockets", Cost(job, Forwarder.Sockets) / kernel, AtLeast(job.Gain));
        if (job.Rival is { } rival)
        {
            double? ratio = kernel / Cost(job, rival.Forwarder);
            card.Judge($"{job.Name}: over {NameOf(rival.Forwarder)}", ratio, AtMost(rival.Factor));
        }

        JudgeConditions(job);
    }

    /// <summary>Judges what must hold in every run, for the costs to mean anything.</summary>
    private void JudgeConditions(ForwardingJob job)
    {
        Trial[]? all = Trials(job, job.Forwarders);
        double? offered = 100 * all?.Min(trial => trial.Offered);
        double? arrived = 100 * all?.Min(trial => trial.Arrived);
        double? inKernel = 100 * Trials(job, Forwarder.Kernel)?.Min(trial => trial.InKernel);
        double? background = all is null ? null : 100 * Samples.Median(all.Select(trial => trial.Background));

        card.Judge($"{job.Name}: lowest percent of {job.Rate:N0} a second offered", offered, AtLeast(95));
        card.Judge($"{job.Name}: lowest percent that arrived", arrived, AtLeast(99));
        card.Judge($"{job.Name}: packets out of order or doubled", all?.Sum(trial => trial.OutOfOrder), AtMost(0));
        card.Judge($"{job.Name}: lowest percent that the kernel path took", inKernel, AtLeast(99));

        // Other work on the core adds to every cost alike, which would bring each ratio nearer to 1.
        card.Judge($"{job.Name}: percent of the core that is busy with no traffic", background, AtMost(2));
    }

    private double? Cost(ForwardingJob job, Forwarder forwarder) =>
        Trials(job, forwarder) is { } trials ? Samples.Median(trials.Select(trial => trial.Microseconds)) : null;

    /// <summary>Null unless each of these forwarders ran in every round.</summary>
    private Trial[]? Trials(ForwardingJob job, params Forwarder[] forwarders)
    {
        Trial[] trials =
        [
            .. _trials.Where(run => run.Job == job && forwarders.Contains(run.Forwarder)).Select(run => run.Trial),
        ];
        return trials.Length == rounds * forwarders.Length ? trials : null;
    }
}
