using System.CommandLine;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using Plait.Benchmarks;
using Plait.Benchmarks.Kernel;
using Plait.Benchmarks.Labs;
using Plait.Benchmarks.Measuring;
using Plait.Benchmarks.Multicast;
using Plait.Benchmarks.Queues;
using Plait.Benchmarks.Report;
using Plait.Benchmarks.Scale;
using Plait.Benchmarks.Soak;

// bench/run.sh builds and runs this program. Each command but "engine" prints its figures on a Scorecard, and exits 1
// if one is missing or misses its floor. Those that run a node take it from PLAIT, and put it in the tests' Lab.
var card = new Scorecard(Console.Out);
return new RootCommand("Plait's benchmarks.")
{
    Engine(),
    Report(),
    Kernel(),
    Queues(),
    Scale(),
    Soak(),
    Measure(),
    Multicast(),
    Limits(),
    Labs(),
}
    .Parse(args)
    .Invoke();

Command Engine()
{
    var command = new Command("engine", "Time the engine alone. Other arguments go to BenchmarkDotNet.")
    {
        TreatUnmatchedTokensAsErrors = false,
    };
    command.SetAction(parsed =>
    {
        // In process, since a generated project would take on this repository's build rules.
        IConfig config = DefaultConfig
            .Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance))
            .WithArtifactsPath(Path.Combine(AppContext.BaseDirectory, "results"));
        BenchmarkRunner.Run<EngineBenchmarks>(config, [.. parsed.UnmatchedTokens]);
    });
    return command;
}

Command Report()
{
    var file = new Argument<FileInfo>("SAMPLES").AcceptExistingOnly();
    var groups = new Argument<string[]>("GROUP") { Arity = ArgumentArity.OneOrMore };
    Option<int> rounds = Number("--rounds", "How many rounds were run.", usual: 5, min: 1, max: int.MaxValue);
    var baseline = new Option<bool>("--baseline") { Description = "The group 'pause' also ran on a baseline." };
    var command = new Command("report", "Judge the samples of bench/run.sh.") { file, groups, rounds, baseline };
    command.SetAction(parsed =>
    {
        Samples samples;
        try
        {
            samples = new Samples(File.ReadLines(parsed.GetRequiredValue(file).FullName));
        }
        catch (FormatException e)
        {
            Console.Error.WriteLine(e.Message);
            return 1;
        }

        var report = new BenchmarkReport(samples, parsed.GetValue(rounds), Console.Out)
        {
            HasBaseline = parsed.GetValue(baseline),
        };
        return report.Print(parsed.GetRequiredValue(groups));
    });
    return command;
}

Command Kernel()
{
    var jobs = new Argument<string[]>("JOB") { Description = "The jobs to run. The default is all." };
    jobs.AcceptOnlyFromAmong([.. ForwardingJob.All.Select(job => job.Name)]);
    Option<int> rounds = Number("--rounds", "How often each case runs.", usual: 5, min: 1, max: 100);
    Option<int> seconds = Number("--seconds", "How long each run is measured.", usual: 3, min: 1, max: 60);
    var command = new Command("kernel", "Measure the CPU for a packet on the kernel path, beside sockets and Linux.")
    {
        jobs,
        rounds,
        seconds,
    };
    command.SetAction(parsed =>
    {
        var duration = TimeSpan.FromSeconds(parsed.GetValue(seconds));
        new KernelBenchmark(card, parsed.GetValue(rounds), duration).Run(parsed.GetValue(jobs) ?? []);
        return card.Finish();
    });
    return command;
}

Command Queues()
{
    var parts = new Argument<string[]>("PART") { Description = "The parts to run. The default is all." };
    parts.AcceptOnlyFromAmong(QueuesBenchmark.PartNames);
    Option<int> seconds = Number("--seconds", "How long each case is measured.", usual: 5, min: 1, max: 60);
    var tcp = new Option<string>("--tcp")
    {
        Description = "The streams' congestion control.",
        DefaultValueFactory = _ => "cubic",
    };
    tcp.AcceptOnlyFromAmong("cubic", "bbr", "reno");
    var onNode = new Option<bool>("--on-node")
    {
        Description = "Put the bottleneck on the sending node's link, in place of the router's.",
    };
    var command = new Command("queues", "Check delays and shares at a bottleneck, and tenants under a flood.")
    {
        parts,
        seconds,
        tcp,
        onNode,
    };
    command.SetAction(parsed =>
    {
        var duration = TimeSpan.FromSeconds(parsed.GetValue(seconds));
        var bottleneck = new Bottleneck(card, duration, parsed.GetRequiredValue(tcp), parsed.GetValue(onNode));
        QueuesBenchmark.Run(card, parsed.GetValue(parts) ?? [], bottleneck, new NoisyNeighbor(card, duration));
        return card.Finish();
    });
    return command;
}

Command Scale()
{
    var parts = new Argument<string[]>("PART") { Description = "The parts to run. The default is all." };
    parts.AcceptOnlyFromAmong(ScaleBenchmark.PartNames);
    Option<int> routes = Number("--routes", "Routes in the large table.", usual: 1_000_000, min: 1000, max: 1_000_000);
    Option<int> vpns = Number("--vpns", "VPNs in the large file.", usual: 500, min: 10, max: 1000);
    Option<int> sites = Number("--sites", "Sites with one prefix.", usual: 2000, min: 1, max: Updates.MaxNextHops);
    var command = new Command("scale", "Check keepalives, scrapes and reloads with large tables and many VPNs.")
    {
        parts,
        routes,
        vpns,
        sites,
    };
    command.SetAction(parsed =>
    {
        using var scale = new ScaleBenchmark(
            card,
            parsed.GetValue(routes),
            parsed.GetValue(vpns),
            parsed.GetValue(sites)
        );
        scale.Run(parsed.GetValue(parts) ?? []);
        return card.Finish();
    });
    return command;
}

Command Soak()
{
    Option<int> minutes = Number("--minutes", "How long the mixed traffic lasts.", usual: 30, min: 1, max: 10_000);
    var command = new Command("soak", "Run a node under mixed traffic and faults, and then overload it.") { minutes };
    command.SetAction(parsed =>
    {
        card.Attempt("soak", () =>
        {
            using var lab = new InterruptibleLab();
            var network = new SoakNetwork(lab.Lab);
            new MixedTraffic(network, card).Run(TimeSpan.FromMinutes(parsed.GetValue(minutes)));
            new Overload(network, card).Run();
        });
        return card.Finish();
    });
    return command;
}

Command Measure()
{
    Option<int> seconds = Number("--seconds", "How long the delays are measured.", usual: 10, min: 2, max: 60);
    Option<int> rounds = Number("--rounds", "How often the paths are cut and mended.", usual: 5, min: 1, max: 100);
    var command = new Command("measure", "Check a measured DetNet service's delays, and how soon its edges see a cut.")
    {
        seconds,
        rounds,
    };
    command.SetAction(parsed =>
    {
        card.Attempt("measure", () =>
        {
            using var lab = new InterruptibleLab();
            var duration = TimeSpan.FromSeconds(parsed.GetValue(seconds));
            new MeasureBenchmark(lab.Lab, card).Run(duration, parsed.GetValue(rounds));
        });
        return card.Finish();
    });
    return command;
}

Command Multicast()
{
    var parts = new Argument<string[]>("PART") { Description = "The parts to run. The default is all." };
    parts.AcceptOnlyFromAmong(MulticastBenchmark.PartNames);
    var command = new Command("multicast", "Check what each failure costs the viewers of a BIER network.") { parts };
    command.SetAction(parsed =>
    {
        MulticastBenchmark.Run(card, parsed.GetValue(parts) ?? []);
        return card.Finish();
    });
    return command;
}

Command Limits()
{
    var command = new Command("limits", "Check that a file past each limit is refused in little time and memory.");
    command.SetAction(_ =>
    {
        card.Attempt("limits", () =>
        {
            using var lab = new InterruptibleLab();
            new FileLimits(lab.Lab, card).Run();
        });
        return card.Finish();
    });
    return command;
}

Command Labs()
{
    var parts = new Argument<string[]>("PART") { Description = "The parts to run. The default is all." };
    parts.AcceptOnlyFromAmong(LabBenchmark.PartNames);
    Option<int> seconds = Number("--seconds", "How long each delay is measured.", usual: 5, min: 1, max: 60);
    var command = new Command("lab", "Check planned latencies in a full lab, and how long labs and plans take.")
    {
        parts,
        seconds,
    };
    command.SetAction(parsed =>
    {
        LabBenchmark.Run(card, parsed.GetValue(parts) ?? [], TimeSpan.FromSeconds(parsed.GetValue(seconds)));
        return card.Finish();
    });
    return command;
}

static Option<int> Number(string name, string description, int usual, int min, int max)
{
    var option = new Option<int>(name) { Description = description, DefaultValueFactory = _ => usual };
    option.Validators.Add(result =>
    {
        if (result.Tokens is [var token] && int.TryParse(token.Value, out int value) && (value < min || value > max))
            result.AddError($"{name} must be from {min} to {max}, but is {value}.");
    });
    return option;
}
