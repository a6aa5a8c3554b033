using Plait.Fuzz;
using SharpFuzz;

// Far more than an input of 16 KB can need.
const long MaxAllocated = 128 << 20;

switch (args)
{
    case ["instrument", .. string[] assemblies]:
        foreach (string path in assemblies)
            _ = Fuzzer.Instrument(path, type => type.StartsWith("Plait.", StringComparison.Ordinal), Options.Value);
        return 0;
    case ["seed", string name, string folder]:
        ITarget source = Create(name, folder);
        foreach ((int index, byte[] seed) in source.Seeds.Index())
        {
            source.Run(seed);
            File.WriteAllBytes($"{Directory.CreateDirectory($"{folder}/seeds").FullName}/{index}", seed);
        }

        return 0;
    case ["fuzz", string name, string folder]:
        // Instrumented code may run only inside the callback.
        ITarget? target = null;
        Fuzzer.OutOfProcess.Run(stream =>
        {
            using var input = new MemoryStream();
            stream.CopyTo(input);
            try
            {
                Run(target ??= Create(name, folder), input.ToArray());
            }
            catch (Exception e)
            {
                File.AppendAllText($"{folder}/faults.txt", $"{e}\n\n");

                // What the input left half done would make the next ones fail, or hide their faults.
                (ITarget? spoiled, target) = (target, null);
                (spoiled as IDisposable)?.Dispose();
                throw;
            }
        });
        return 0;
    case ["repeat", string name, string file]:
        Run(Create(name, Directory.CreateTempSubdirectory().FullName), File.ReadAllBytes(file));
        return 0;
    default:
        Console.Error.WriteLine(
            "Usage: Plait.Fuzz instrument ASSEMBLY... | seed TARGET FOLDER | fuzz TARGET FOLDER | repeat TARGET FILE"
        );
        return 2;
}

static ITarget Create(string name, string folder) =>
    name switch
    {
        "packets" => new PacketTarget(),
        "dtls" => new DtlsTarget(folder),
        "bgp" => new BgpTarget(),
        "joins" => new JoinTarget(),
        "captures" => new CaptureTarget(),
        "file" => new FileTarget(),
        "topology" => new TopologyTarget(),
        "control" => new ControlTarget(folder),
        _ => throw new ArgumentException($"There is no target named {name}."),
    };

static void Run(ITarget target, byte[] input)
{
    long before = GC.GetTotalAllocatedBytes();
    target.Run(input);
    Assert.InRange(GC.GetTotalAllocatedBytes() - before, long.MinValue, MaxAllocated);
}
