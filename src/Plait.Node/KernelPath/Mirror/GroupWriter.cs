using Plait.Engine.Tables;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Node.KernelPath.Mirror;

/// <summary>Writes a group of vias.</summary>
internal static class GroupWriter
{
    /// <summary>Returns the group's offset, or 0 for one that the programs cannot serve.</summary>
    /// <param name="holdings">Gets the group.</param>
    /// <param name="table">Has it.</param>
    /// <param name="index">Its index there.</param>
    /// <param name="file">The tunnels and interfaces of a file's group. Null for a learned one.</param>
    public static uint Write(Holdings holdings, NextHopTable table, int index, FileOffsets? file)
    {
        Via[] vias = [.. table.Vias(index)];
        bool replicates = table.Replicates(index);
        int? bud = table.AlsoDelivers(index);
        int most = replicates ? BpfLimits.MaxCopies - (bud is null ? 0 : 1) : BpfLimits.MaxVias;
        bool hasNeighbor = file is not null && vias.Any(via => table.Adjacencies[via.Next] is not Tunnel);
        if (vias.Length > most || hasNeighbor)
            return 0;

        BpfVia[] written =
        [
            .. vias.Select(
                (via, place) =>
                    new BpfVia
                    {
                        Seed = (ulong)table.SeedOf(index, place),
                        Next = file?.Tunnels[via.Next] ?? (uint)via.Next,
                        Labels = holdings.AddAll(via.Labels.AsSpan()),
                        Tc = via.Tc ?? BpfLimits.Unset,
                        Weight = (ushort)via.Weight,
                        LabelCount = (byte)via.Labels.Length,
                        IsBackup = via.Backup,
                        HasEntropyLabel = via.EntropyLabel,
                    }
            ),
        ];
        return holdings.Add(
            new BpfGroup
            {
                Vias = holdings.AddAll<BpfVia>(written),
                Count = (uint)written.Length,
                Salt = table.SaltOf(index),
                Deliver = bud is null ? 0 : file!.Interfaces[bud.Value],
                Replicates = replicates,
                IsLearned = file is null,
            }
        );
    }
}

/// <summary>Where a file's tunnels and interfaces are in the heap, by their indexes.</summary>
internal sealed record FileOffsets(uint[] Tunnels, uint[] Interfaces);
