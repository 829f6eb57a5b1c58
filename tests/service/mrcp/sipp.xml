<?xml version="1.0" encoding="ISO-8859-1"?>
<scenario name="An MRCPv2 session">
  <send retrans="500"><![CDATA[
      INVITE sip:mrcp@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
      To: <sip:mrcp@[remote_ip]:[remote_port]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:ivr@[local_ip]:[local_port]>
      Max-Forwards: 70
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [media_ip]
      t=0 0
      m=application 9 TCP/MRCPv2 1
      a=setup:active
      a=connection:new
      a=resource:speechrecog
      a=cmid:1
      m=audio [media_port] RTP/AVP 0 101
      a=rtpmap:101 telephone-event/8000
      a=sendonly
      a=mid:1
  ]]></send>
  <recv response="200">
    <action>
      <ereg regexp="a=channel:[0-9A-F]+@speechrecog" search_in="body" check_it="true" assign_to="found"/>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 0 101" search_in="body" check_it="true" assign_to="found"/>
    </action>
  </recv>
  <send><![CDATA[
      ACK sip:mrcp@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
  ]]></send>
  <pause milliseconds="100"/>
  <send retrans="500"><![CDATA[
      BYE sip:mrcp@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
      From: <sip:ivr@[local_ip]:[local_port]>;tag=[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="found"/>
</scenario>
