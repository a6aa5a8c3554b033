using Plait.Engine.Tables;
using Plait.Linux;
using Plait.Node.Datapath.Kernel;
using Plait.Node.KernelPath.Maps;
using Plait.Node.KernelPath.Mirror;

namespace Plait.Node.Components.Kernel;

/// <summary>A file's tables, and the maps that they are in.</summary>
internal sealed record LoadedTables(KernelHost Host, KernelFib Tables);

/// <summary>Writes a file's tables beside the running ones, or if they do not fit, into larger maps with new programs.</summary>
internal static class KernelLoader
{
    private const string Needs =
        "the kernel path needs Linux 6.6 with BTF, and CAP_BPF, CAP_PERFMON, CAP_NET_ADMIN and CAP_NET_RAW outside any user namespace";

    // Room for 50,000 learned tunnels, and for a few hundred thousand groups of learned hops.
    private const int HeapSizeWithBgp = 64 << 20;

    /// <summary>Throws an <see cref="IOException"/>, and leaves nothing behind, if that cannot be done.</summary>
    public static LoadedTables Load(Fib fib, KernelHost? running, OutsideCounts nodeCounts, EventFd wakeControl)
    {
        int size = fib.Templates.Length > 0 ? HeapSizeWithBgp : KernelMaps.MinHeapSize;
        if (running?.Datapath.Maps.HeapSize >= size && TryWrite(fib, running, nodeCounts) is { } beside)
            return Finish(running, beside, () => { });

        for (; size <= KernelMaps.MaxHeapSize; size *= 2)
        {
            var host = new KernelHost(size);
            try
            {
                KernelFib? tables = TryWrite(fib, host, nodeCounts);
                if (tables is not null && (host.Datapath.Maps.HasRoomToReload || size == KernelMaps.MaxHeapSize))
                    return Finish(host, tables, () => host.Load(wakeControl));
                tables?.Release();
                host.Dispose();
            }
            catch
            {
                host.Dispose();
                throw;
            }
        }

        throw new IOException(
            $"the file's tables need more than the limit of {KernelMaps.MaxHeapSize >> 20} MB in the kernel"
        );
    }

    /// <summary>Says why <see cref="Load"/> failed, and what would help.</summary>
    public static string Explain(IOException failure) =>
        failure is SystemCallException { Error: not (Errno.ENOMEM or Errno.EMFILE) }
            ? $"{failure.Message}; {Needs}"
            : failure.Message;

    private static KernelFib? TryWrite(Fib fib, KernelHost host, OutsideCounts nodeCounts)
    {
        try
        {
            return KernelFib.Write(fib, host.Datapath, nodeCounts);
        }
        catch (TablesFullException)
        {
            return null;
        }
    }

    private static LoadedTables Finish(KernelHost host, KernelFib tables, Action loadPrograms)
    {
        try
        {
            loadPrograms();
            tables.WriteRoutes();
            return new LoadedTables(host, tables);
        }
        catch
        {
            tables.Release();
            throw;
        }
    }
}
