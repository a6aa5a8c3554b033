using Plait.Engine.Tables;
using Plait.Model;
using Plait.Model.Status;
using Plait.Node.Core;

namespace Plait.Node.Management.Status;

/// <summary>Turns the engine's counts and times into those of the status.</summary>
internal static class Units
{
    public static TrafficStatus ToStatus(this Traffic traffic) => new(traffic.Packets, traffic.Bytes);

    /// <summary>Names the counts of each <see cref="DropReason"/>, and leaves out those that are zero.</summary>
    public static Dictionary<string, long> DropsByName(long[] drops) =>
        Enum.GetValues<DropReason>()
            .Where(reason => drops[(int)reason] > 0)
            .ToDictionary(reason => reason.Name(), reason => drops[(int)reason]);

    public static long WholeMicroseconds(this TimeSpan time) => time.Ticks / TimeSpan.TicksPerMicrosecond;

    /// <summary>The whole seconds since a time on the <see cref="Clock"/>.</summary>
    public static long SecondsSince(TimeSpan moment) => (long)(Clock.Now - moment).TotalSeconds;

    /// <summary>The whole seconds until a time on the <see cref="Clock"/>, or 0 if that has passed.</summary>
    public static long SecondsUntil(TimeSpan moment)
    {
        TimeSpan now = Clock.Now;
        return moment > now ? (long)(moment - now).TotalSeconds : 0;
    }

    /// <summary>The UTC date of a time on the <see cref="Clock"/>, in whole seconds.</summary>
    public static DateTime? DateOf(TimeSpan? moment)
    {
        if (moment is null)
            return null;

        DateTime now = DateTime.UtcNow;
        TimeSpan left = moment.Value - Clock.Now;
        DateTime date = left < DateTime.MaxValue - now ? now + left : DateTime.MaxValue;
        return new DateTime(date.Ticks - date.Ticks % TimeSpan.TicksPerSecond, DateTimeKind.Utc);
    }
}
