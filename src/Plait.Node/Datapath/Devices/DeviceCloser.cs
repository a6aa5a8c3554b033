using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Node.Core;

namespace Plait.Node.Datapath.Devices;

/// <summary>
/// Closes many devices at once. The kernel spends most of a close waiting for RCU grace periods, so the devices of one
/// namespace are deleted in batches, which share those waits. All else is closed side by side.
/// </summary>
internal static class DeviceCloser
{
    // More would only queue for the kernel's lock on links, ahead of the control thread and of 'show'.
    private const int MaxThreads = 8;

    /// <summary>Returns once all are closed. No worker may still read them.</summary>
    public static void Close(IEnumerable<KernelDevice> devices, ILogger log)
    {
        ILookup<bool, KernelDevice> byGoing = devices.ToLookup(device => device.GoesWhenClosed);
        ConcurrentQueue<KernelDevice[]> sets = new([
            .. byGoing[true].GroupBy(device => device.Plan.Identity.Namespace).Select(same => same.ToArray()),
            .. byGoing[false].Select(device => new[] { device }),
        ]);

        void Work()
        {
            while (sets.TryDequeue(out KernelDevice[]? set))
                CloseTogether(set, log);
        }

        // Threads of their own, since the pool's must stay free to answer clients.
        int threads = Math.Min(sets.Count, MaxThreads);
        List<Task> helpers = [];
        while (helpers.Count + 1 < threads)
            helpers.Add(
                Task.Factory.StartNew(
                    Work,
                    CancellationToken.None,
                    TaskCreationOptions.LongRunning,
                    TaskScheduler.Default
                )
            );
        Work();
        Task.WaitAll(helpers);
    }

    private static void CloseTogether(KernelDevice[] devices, ILogger log)
    {
        if (devices.Length > 1)
        {
            // The counts go with the device.
            Array.ForEach(devices, device => device.CountDrops());
            TunDevice.DeleteTogether([.. devices.Select(device => (TunDevice)device.Packets)]);
        }

        foreach (KernelDevice device in devices)
        {
            try
            {
                device.Dispose();
            }
            catch (SystemCallException e)
            {
                log.StepFailed(e.Message);
            }
        }
    }
}
