using Plait.Node.KernelPath.DetNet;
using Plait.Node.KernelPath.Maps;
using Plait.Node.KernelPath.Mirror;

namespace Plait.Node.KernelPath;

/// <summary>The maps and the programs of the kernel path, with all in them that outlives a reload.</summary>
/// <remarks>
/// This is the folder's entry point, and src/bpf/programs.c is that of the programs.
/// <list type="bullet">
/// <item><c>Layout</c> has the structs that both sides read, and <c>Maps</c> the memory that they are in.</item>
/// <item><c>Mirror</c> copies each Fib there, as a <see cref="KernelFib"/>, and follows its changes.</item>
/// <item><c>DetNet</c> shares the sequence state, and <see cref="OrderGates"/> keeps flows in order.</item>
/// <item>The node's <c>KernelPathComponent</c> attaches the programs, and decides what they may serve.</item>
/// </list>
/// </remarks>
internal sealed class KernelDatapath : IDisposable
{
    private readonly Lock _pausing = new();
    private KernelPrograms? _programs;

    public KernelDatapath(int heapSize)
    {
        Maps = KernelMaps.Create(heapSize);
        Retired = new RetiredHoldings(Maps);
        Sequences = new SharedSequences(Maps);
        Learned = new LearnedRouteMirror(Maps, Retired);
    }

    public KernelMaps Maps { get; }

    /// <summary>They are loaded when they are first asked for.</summary>
    public KernelPrograms Programs => _programs ??= KernelPrograms.Load(Maps);

    public RetiredHoldings Retired { get; }

    public SharedSequences Sequences { get; }

    public LearnedRouteMirror Learned { get; }

    /// <summary>Turns the programs to other tables, or to none. They may use the old until <c>AwaitPrograms</c>.</summary>
    public void Publish(KernelFib? tables) => Volatile.Write(ref Maps.Root.Snapshot, tables?.Offset ?? 0);

    /// <summary>Leaves every packet to the workers for as long as any reason holds. Any thread may call it.</summary>
    public void Pause(PauseReasons reason, bool holds)
    {
        lock (_pausing)
        {
            ref uint reasons = ref Maps.Root.IsPaused;
            Volatile.Write(ref reasons, holds ? reasons | (uint)reason : reasons & ~(uint)reason);
        }
    }

    public void Dispose()
    {
        _programs?.Dispose();
        Maps.Dispose();
    }
}

[Flags]
internal enum PauseReasons
{
    /// <summary>The workers may still have packets from before the programs were attached.</summary>
    Starting = 1,

    /// <summary>A trace or a capture must see every packet.</summary>
    Watched = 2,

    /// <summary>An IPsec policy has come, and the tunnels are yet to be held against it.</summary>
    NewPolicy = 4,
}
