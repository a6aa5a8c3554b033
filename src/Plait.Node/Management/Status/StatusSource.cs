using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Components;
using Plait.Node.Datapath;
using Plait.Node.Datapath.Devices;

namespace Plait.Node.Management.Status;

/// <summary>
/// Where <c>show</c>, the metrics and the library get a node's status. Any thread may ask, and none waits for the
/// control thread. Dispose of it before the node.
/// </summary>
/// <remarks>
/// Only the kernel knows the devices' present states and its own drops, and it does not answer while devices are made or
/// closed. So a thread apart asks it. If that takes too long, the status has what the node last knew.
/// </remarks>
internal sealed class StatusSource(NodeRuntime node) : IDisposable
{
    private static readonly TimeSpan KernelTime = TimeSpan.FromMilliseconds(400);
    private static readonly DropReason[] Reasons = Enum.GetValues<DropReason>();

    // It has no handle, and a late reader may still wait on it, so it is never disposed of.
    private readonly SemaphoreSlim _asking = new(1);
    private readonly long[] _kernelDrops = new long[Reasons.Length];

    /// <summary>The reasons for which the kernel drops packets, and keeps the count.</summary>
    public static IReadOnlyList<DropReason> KernelReasons { get; } =
    [DropReason.SocketDrop, DropReason.InterfaceQueueFull, DropReason.OtherTenant];

    public ReloadCounts Reloads { get; set; } = new();

    /// <summary>Returns a reader of the configuration that is now in force.</summary>
    public async Task<StatusReader> OpenAsync()
    {
        RunningConfig config = node.Current;
        DeviceStatus[] devices = await TryAskKernelAsync(config.Interfaces, KernelReasons).ConfigureAwait(false)
            ?? Array.ConvertAll(config.Interfaces, DeviceStatus.LastKnown);
        return new StatusReader(node, config, devices, CountDrops(), Reloads);
    }

    /// <summary>Asks the kernel about these interfaces alone.</summary>
    public async Task<DeviceStatus[]> ReadDevicesAsync(AttachedInterface[] interfaces) =>
        await TryAskKernelAsync(interfaces, []).ConfigureAwait(false)
        ?? Array.ConvertAll(interfaces, DeviceStatus.LastKnown);

    /// <summary>Returns the packets by <see cref="DropReason"/>.</summary>
    public async Task<long[]> ReadDropsAsync()
    {
        await TryAskKernelAsync([], KernelReasons).ConfigureAwait(false);
        return CountDrops();
    }

    /// <summary>Returns once nothing uses the node's descriptors for a status.</summary>
    public void Dispose() => _asking.Wait();

    private long[] CountDrops() =>
        Array.ConvertAll(Reasons, reason =>
            KernelReasons.Contains(reason) ? Volatile.Read(ref _kernelDrops[(int)reason]) : node.CountDrops(reason)
        );

    private async Task<DeviceStatus[]?> TryAskKernelAsync(
        AttachedInterface[] interfaces,
        IReadOnlyList<DropReason> reasons
    )
    {
        using var limit = new CancellationTokenSource(KernelTime);
        try
        {
            await _asking.WaitAsync(limit.Token).ConfigureAwait(false);
            Task<DeviceStatus[]> asked = Task.Factory.StartNew(
                () => AskKernel(interfaces, reasons),
                CancellationToken.None,
                TaskCreationOptions.LongRunning,
                TaskScheduler.Default
            );
            return await asked.WaitAsync(limit.Token).ConfigureAwait(false);
        }
        catch (OperationCanceledException)
        {
            return null;
        }
    }

    private DeviceStatus[] AskKernel(AttachedInterface[] interfaces, IReadOnlyList<DropReason> reasons)
    {
        try
        {
            foreach (DropReason reason in reasons)
                Volatile.Write(ref _kernelDrops[(int)reason], node.CountDrops(reason));
            return Array.ConvertAll(interfaces, DeviceStatus.FromKernel);
        }
        finally
        {
            _asking.Release();
        }
    }
}
