using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Protocols.Joins;

/// <summary>Between group records and joins.</summary>
internal static class Records
{
    /// <summary>The joins that a record asks for.</summary>
    public static IEnumerable<Join> Wanted(this GroupRecord record) =>
        (
            record.Type switch
            {
                RecordType.IsExclude or RecordType.ToExclude => [new Join(record.Group)],
                RecordType.IsInclude or RecordType.ToInclude or RecordType.Allow => record.OfSources(),
                _ => [],
            }
        ).Where(join => join.IsRoutable);

    /// <summary>The joins that another router's record ends.</summary>
    public static IEnumerable<Join> Ended(this GroupRecord record) =>
        record.Type == RecordType.ToInclude ? [new Join(record.Group)]
        : record.Type == RecordType.Block ? record.OfSources()
        : [];

    /// <summary>A record about this join alone: that it holds, or else that it has just begun or ended.</summary>
    public static GroupRecord About(Join join, bool? begins) =>
        join.Source.IsAny
            ? new(
                begins switch
                {
                    null => RecordType.IsExclude,
                    true => RecordType.ToExclude,
                    false => RecordType.ToInclude,
                },
                join.Group
            )
            : new(
                begins switch
                {
                    null => RecordType.IsInclude,
                    true => RecordType.Allow,
                    false => RecordType.Block,
                },
                join.Group,
                join.Source
            );

    private static IEnumerable<Join> OfSources(this GroupRecord record) =>
        record.Sources.Where(source => !source.IsAny).Select(source => new Join(record.Group, source));
}
