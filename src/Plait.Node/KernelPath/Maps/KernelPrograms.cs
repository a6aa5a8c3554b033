using Plait.Linux;
using Plait.Linux.Bpf;

namespace Plait.Node.KernelPath.Maps;

/// <summary>The programs of src/bpf/programs.c, loaded for one set of maps.</summary>
internal sealed class KernelPrograms : IDisposable
{
    private static readonly Lazy<BpfObject> Embedded = new(ReadObject);

    private readonly List<Descriptor> _descriptors = [];

    private KernelPrograms() { }

    public static BpfObject Object => Embedded.Value;

    public Descriptor FromUnderlay { get; private set; } = null!;

    public Descriptor FromHost { get; private set; } = null!;

    public Descriptor Relay { get; private set; } = null!;

    public Descriptor LabelFlow { get; private set; } = null!;

    public static KernelPrograms Load(KernelMaps maps) =>
        Descriptor.SetUp(new KernelPrograms(), programs => programs.LoadAll(maps));

    public void Dispose() => _descriptors.ForEach(descriptor => descriptor.Dispose());

    private static BpfObject ReadObject()
    {
        using Stream resource = typeof(KernelPrograms).Assembly.GetManifestResourceStream("programs.o")!;
        byte[] file = new byte[resource.Length];
        resource.ReadExactly(file);
        return new BpfObject(file);
    }

    private void LoadAll(KernelMaps maps)
    {
        // The verifier would otherwise work for seconds, and then blame the programs.
        if (!Capabilities.Has(Capability.Perfmon) && !Capabilities.Has(Capability.SysAdmin))
            throw new SystemCallException(Errno.EPERM, "load the eBPF programs without CAP_PERFMON");

        using BpfMap work = BpfMap.PerCpu(Object.TypeNamed(BtfKind.Struct, "work").Size);
        Dictionary<string, BpfSymbol> symbols = maps.Symbols;
        symbols["work"] = BpfSymbol.Map(work);
        FromUnderlay = Load("from_underlay", symbols);
        FromHost = Load("from_host", symbols);
        Relay = Load("relay", symbols);
        LabelFlow = Load("label_flow", symbols);
    }

    private Descriptor Load(string name, Dictionary<string, BpfSymbol> symbols)
    {
        _descriptors.Add(Object.Load(name, symbols));
        return _descriptors[^1];
    }
}
