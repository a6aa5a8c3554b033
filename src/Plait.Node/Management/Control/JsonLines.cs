using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Plait.Node.Management.Control;

internal static class JsonLines
{
    /// <summary>Accents stay readable. Quotes and control characters are still escaped.</summary>
    public static JsonWriterOptions Options { get; } = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    /// <summary>Writes one object, on a line of its own.</summary>
    public static ArrayBufferWriter<byte> WriteObject(
        this ArrayBufferWriter<byte> output,
        Action<Utf8JsonWriter> fields
    )
    {
        using (var json = new Utf8JsonWriter(output, Options))
        {
            json.WriteStartObject();
            fields(json);
            json.WriteEndObject();
        }

        output.Write("\n"u8);
        return output;
    }

    public static void WriteStrings(this Utf8JsonWriter json, string name, IEnumerable<string> values)
    {
        json.WriteStartArray(name);
        foreach (string value in values)
            json.WriteStringValue(value);
        json.WriteEndArray();
    }

    public static void WriteNumbers(this Utf8JsonWriter json, string name, IEnumerable<long> values)
    {
        json.WriteStartArray(name);
        foreach (long value in values)
            json.WriteNumberValue(value);
        json.WriteEndArray();
    }
}
